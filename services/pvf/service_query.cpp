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

// Returns the "service/" with which the names begin that a query for any host of a service stands for.
std::optional<std::string_view> prefix_asked_for(std::string_view name) {
  const std::size_t slash = name.find('/');
  if (slash == std::string_view::npos || !name.substr(slash).starts_with("/@")) return std::nullopt;
  return name.substr(0, slash + 1);
}

// Root's own services come before those that it could act as by changing its user.
Result<std::string> any_service(const ServedApplications& served_applications, std::string_view prefix,
                                const runtime::Peer& caller) {
  const Application* chosen = nullptr;
  for (const auto& [name, application] : served_applications.applications) {
    if (!application.user || !name.starts_with(prefix)) continue;
    if (caller.uid == *application.user) return application.callee.target.name;
    if (chosen == nullptr && caller.uid == 0U) chosen = &application;
  }
  if (chosen != nullptr) return chosen->callee.target.name;
  return fail(cause::not_callers_service, "the process (", caller.address,
              ") is not the run_as user of any service of this host's PVF",
              prefix.empty() ? "" : cat(" whose name begins with ", quote(prefix)));
}

}  // namespace

runtime::awaitable<Result<Secret>> answer_service_query(const runtime::Request& request, ByteView body,
                                                        PolicySource& policy) {
  CO_TRY_ASSIGN(query, der::decode<rpc::ServiceQuery>(body));
  const runtime::Peer& caller = request.peer;
  const auto look_up = [&]() -> Result<Secret> {
    TRY_ASSIGN(served_applications, policy.current(request.now));
    const std::optional<std::string_view> prefix = query.name ? prefix_asked_for(*query.name) : "";
    TRY_ASSIGN(name, prefix ? any_service(*served_applications, *prefix, caller)
                            : named_service(*served_applications, query.name.value(), caller));
    return Secret::copy_of(bytes_of(name));
  };
  auto answer = look_up();
  if (answer || !query.may_refresh) co_return answer;
  co_await policy.await_refresh(request);
  co_return look_up();
}

}  // namespace sesame::pvf
