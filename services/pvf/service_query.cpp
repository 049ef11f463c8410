#include "services/pvf/service_query.hpp"

#include "libbase/causes/context.hpp"
#include "libtoken/rpc/service_query.hpp"

namespace sesame::pvf {
namespace {

// A server may acquire its credential as root, and change to its run_as user before it uses it.
Result<> check_may_act_as(const Application& application, const runtime::Peer& caller) {
  const std::string& name = application.target.name;
  TRY_ASSIGN(user, Result<uid_t>(application.user).within("nobody may accept for ", quote(name)));
  if (caller.uid == user || caller.uid == 0U) return {};
  return fail(cause::not_callers_service, "the process (", caller.address,
              ") may not accept for the service ", quote(name), ", whose run_as user is uid ", user);
}

Result<std::string> named_service(const ServedApplications& served_applications, const std::string& name,
                                  const runtime::Peer& caller) {
  const auto found = served_applications.applications.find(name);
  if (found == served_applications.applications.end())
    return fail(cause::not_served_here, quote(name), " is disabled, or not served by this host's PVF");
  TRY(check_may_act_as(found->second, caller));
  return found->second.target.name;
}

// Root's own services come before those that it could act as by changing its user.
Result<std::string> any_service(const ServedApplications& served_applications, const runtime::Peer& caller) {
  const Application* chosen = nullptr;
  for (const auto& [name, application] : served_applications.applications) {
    if (!application.user) continue;
    if (caller.uid == *application.user) return application.target.name;
    if (chosen == nullptr && caller.uid == 0U) chosen = &application;
  }
  if (chosen != nullptr) return chosen->target.name;
  return fail(cause::not_callers_service, "the process (", caller.address,
              ") is not the run_as user of any service of this host's PVF");
}

}  // namespace

Result<Secret> answer_service_query(ByteView body, const runtime::Peer& caller, PolicySource& policy,
                                    Instant now) {
  TRY_ASSIGN(query, der::decode<rpc::ServiceQuery>(body));
  const auto look_up = [&]() -> Result<Secret> {
    TRY_ASSIGN(served_applications, policy.current(now));
    TRY_ASSIGN(name, query.name ? named_service(*served_applications, *query.name, caller)
                                : any_service(*served_applications, caller));
    return Secret::copy_of(bytes_of(name));
  };
  auto answer = look_up();
  if (answer || !query.may_refresh) return answer;
  policy.refresh();
  return look_up();
}

}  // namespace sesame::pvf
