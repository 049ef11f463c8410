// The applications that a PVF serves, as the PAS has listed them.
#pragma once

#include <sys/types.h>

#include <map>

#include "libpac/verify.hpp"
#include "libtoken/rpc/access_messages.hpp"

namespace sesame::pvf {

// One served application.
struct Application {
  pac::Callee callee;

  // This is the local user who may accept for it, or the reason why nobody may.
  Result<uid_t> user;
  rpc::ApplicationLimits limits;

  // Fails unless the process runs as that user. The error calls the service `name`, and the process
  // `process`.
  Result<> check_runs_as(std::optional<uid_t> uid, std::string_view process, std::string_view name) const;
};

// The PAS's list, with each application's user looked up on this host.
struct ServedApplications {
  // Each is listed under its full name and under each alias.
  std::map<std::string, Application, std::less<>> applications;

  // The PAS seals PACs for this PVF with these keys.
  std::vector<Secret> sealing_keys;

  bool allows_forwarded = false;
  // These five are as in `rpc::ServedPolicy`.
  pac::RuleIndex rules;
  std::optional<Seconds> pac_lifetime;
  bool bounds_forwarding = false;
  bool offers_confined_logins = false;
  std::vector<rpc::TrustedIndicators> trusted_indicators;

  // Returns those of another realm's indicators that its trust lists.
  pac::Names trusted_among(const pac::Names& indicators, std::string_view realm) const;

  // Returns the application that has this name or alias.
  Result<const Application*> find(std::string_view name) const;
};

// The facts about this host and its domain that are needed to interpret the PAS's list.
struct HostContext {
  std::string realm;
  crypto::Certificate authority;

  // This is the user that the PVF runs as.
  uid_t own_user = 0;

  // The whole domain runs as one user, as under `sesamectl up`.
  bool is_one_user = false;
};

// Builds the table of applications from the PAS's policy.
ServedApplications make_served_applications(const rpc::ServedPolicy& policy, const HostContext& host_context);

}  // namespace sesame::pvf
