// `sesame explain`: what a service's PVF would make of my PAC.
#pragma once

#include "libbase/report.hpp"
#include "libbase/result.hpp"

namespace sesame::user {

// Reports the decision that the service's PVF would make. A refusal is a successful result of this function.
Result<Report> explain(const std::string& service);

}  // namespace sesame::user
