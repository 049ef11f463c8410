#include "services/pvf/served_applications.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/local_system.hpp"
#include "libpac/indicators.hpp"
#include "libtoken/kerberos/principal.hpp"

namespace sesame::pvf {
namespace {

Result<uid_t> user_named(const std::string& name) {
  if (const auto number = parse_number(name); number && *number < UINT32_MAX) {
    return static_cast<uid_t>(*number);
  }
  if (const std::optional<uid_t> found = find_user_id(name)) return *found;
  return fail(cause::not_callers_service, "its run_as user ", quote(name), " does not exist on this host");
}

// An application that ran as the PVF's user could read the PVF's keys.
Result<uid_t> user_of(const rpc::ServedApplication& application, const HostContext& host_context) {
  if (!application.run_as && host_context.is_one_user) return host_context.own_user;
  if (!application.run_as) return fail(cause::not_callers_service, "policy gives it no run_as user");
  TRY_ASSIGN(user, user_named(*application.run_as));
  if (user == host_context.own_user && !host_context.is_one_user) {
    return fail(cause::not_callers_service,
                "its run_as user is the PVF's own, which only `sesamectl up` allows");
  }
  return user;
}

}  // namespace

Result<> Application::check_runs_as(std::optional<uid_t> uid, std::string_view process,
                                    std::string_view name) const {
  if (!user)
    return fail(user.error().cause, "nobody may accept for ", quote(name), ": ", user.error().message);
  if (uid != *user) {
    return fail(cause::not_callers_service, "the process (", process, ") may not accept for the service ",
                quote(name), ", whose run_as user is uid ", *user);
  }
  return {};
}

Result<const Application*> ServedApplications::find(std::string_view name) const {
  const auto found = applications.find(name);
  if (found == applications.end()) {
    return fail(cause::not_served_here, quote(name), " is disabled, or not served by this host's PVF");
  }
  return &found->second;
}

pac::Names ServedApplications::trusted_among(const pac::Names& indicators, std::string_view realm) const {
  const auto trust = std::ranges::find(trusted_indicators, realm, &rpc::TrustedIndicators::realm);
  return trust == trusted_indicators.end() ? pac::Names() : pac::trusted_among(indicators, trust->indicators);
}

ServedApplications make_served_applications(const rpc::ServedPolicy& policy,
                                            const HostContext& host_context) {
  const rpc::ServedList& list = policy.list;
  ServedApplications served_applications{.allows_forwarded = list.allows_forwarded,
                                         .rules = pac::RuleIndex(policy.rules),
                                         .bounds_forwarding = policy.bounds_forwarding,
                                         .offers_confined_logins = policy.offers_confined_logins};
  if (policy.trusted_indicators) served_applications.trusted_indicators = *policy.trusted_indicators;
  if (policy.pac_lifetime) served_applications.pac_lifetime = Seconds(*policy.pac_lifetime);
  std::map<std::string_view, rpc::ApplicationLimits> limits;
  for (const rpc::ApplicationLimits& each : policy.limits) limits.emplace(each.name, each);
  for (const ByteView key : list.sealing_keys)
    served_applications.sealing_keys.push_back(Secret::copy_of(key));
  for (const rpc::ServedApplication& application : list.applications) {
    const pac::Callee callee{
        {application.name, application.trust_groups, application.understands, application.aliases},
        application.name.substr(0, application.name.rfind('@')),
        false,
        limits[application.name].require.value_or(pac::Names())};
    const Application entry{callee, user_of(application, host_context), limits[application.name]};
    served_applications.applications.emplace(application.name, entry);
    for (const std::string& alias : application.aliases)
      served_applications.applications.emplace(alias, entry);
  }
  return served_applications;
}

}  // namespace sesame::pvf
