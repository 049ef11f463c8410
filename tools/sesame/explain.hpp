// `sesame explain`: what a service's PVF would make of my PAC.
#pragma once

#include "libbase/report.hpp"
#include "libbase/result.hpp"

namespace sesame::user {

// A refusal is an answer, and no failure.
Result<Report> explain(const std::string& service);

}  // namespace sesame::user
