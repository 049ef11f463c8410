#include "services/pvf/service_query.hpp"

#include "libbase/causes/context.hpp"
#include "libtoken/rpc/service_query.hpp"

namespace sesame::pvf {
namespace {

// A server may acquire its credential as root, and change to its run_as user before it uses it.
Result<std::string> named_service(const ServedApplications& served_applications, const std::string& name,
                                  const runtime::Peer& caller) {
  TRY_ASSIGN(application, served_applications.find(name));
  const std::string& own_name = application->callee.target.name;
  if (caller.uid != 0U || !application->user)
    TRY(application->check_runs_as(caller.uid, caller.address, own_name));
  return own_name;
}

// Root's own services come before those that it could act as by changing its user.
Result<std::string> any_service(const ServedApplications& served_applications, const runtime::Peer& caller) {
  const Application* chosen = nullptr;
  for (const auto& [name, application] : served_applications.applications) {
    if (!application.user) continue;
    if (caller.uid == *application.user) return application.callee.target.name;
    if (chosen == nullptr && caller.uid == 0U) chosen = &application;
  }
  if (chosen != nullptr) return chosen->callee.target.name;
  return fail(cause::not_callers_service, "the process (", caller.address,
              ") is not the run_as user of any service of this host's PVF");
}

}  // namespace

runtime::awaitable<Result<Secret>> answer_service_query(const runtime::Request& request, ByteView body,
                                                        PolicySource& policy) {
  CO_TRY_ASSIGN(query, der::decode<rpc::ServiceQuery>(body));
  const runtime::Peer& caller = request.peer;
  const auto look_up = [&]() -> Result<Secret> {
    TRY_ASSIGN(served_applications, policy.current(request.now));
    TRY_ASSIGN(name, query.name ? named_service(*served_applications, *query.name, caller)
                                : any_service(*served_applications, caller));
    return Secret::copy_of(bytes_of(name));
  };
  auto answer = look_up();
  if (answer || !query.may_refresh) co_return answer;
  co_await policy.await_refresh(request);
  co_return look_up();
}

}  // namespace sesame::pvf
