// `sesamectl explain`: what a service's PVF would make of the PAC that policy gives an account.
#pragma once

#include "libbase/settings/settings.hpp"
#include "libtoken/rpc/pac_messages.hpp"

namespace sesame::admin {

// A refusal, by the PAS or by the PVF, is an answer, and no failure.
Result<Report> explain(const Settings& settings, const std::string& user, const std::string& service,
                       rpc::PacRequest request);

}  // namespace sesame::admin
