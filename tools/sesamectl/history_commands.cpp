#include "tools/sesamectl/history_commands.hpp"

#include "libbase/causes/context.hpp"
#include "tools/sesamectl/request_builder.hpp"

namespace sesame::ctl {
namespace {

Result<admin::Reply> list_or_check(SessionOpener& opener, const admin::Request& request) {
  if (!request.has("check") && !request.has("expect")) return opener.perform(request);
  if (request.has("name") || request.has("actor") || request.has("since") || request.has("until"))
    return fail(cause::bad_usage, "--check is of the whole history, and takes no name, actor or time");
  return opener.perform(admin::Request{"check-history"}.with("expect", request.values("expect")));
}

}  // namespace

void declare_history_commands(console::Command& top, SessionOpener& opener) {
  RequestBuilder(top.command("who-can", "List who can reach a service, and by which rule"), {"who-can"})
      .required("SERVICE", "Such as web/app.example.test")
      .optional("--at", "Go by the policy of this time (default: now)")
      .sends(opener.performer());
  RequestBuilder(top.command("history", "List who changed what, or check that the list is intact"),
                 {"history"})
      .optional("NAME", "Only the changes to this account, role, rule or other entry")
      .optional("--actor", "Only the changes that this person made")
      .optional("--since", "Only those from this time: a date, a time in UTC, or an age such as 2h")
      .optional("--until", "Only those before this time")
      .flag("--check", "Check the history's hashes, and that it accounts for the policy")
      .repeated("--expect", "A head from an earlier check, which must still be there")
      .sends([&opener](const admin::Request& request) { return list_or_check(opener, request); });
}

}  // namespace sesame::ctl
