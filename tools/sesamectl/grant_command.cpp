#include "tools/sesamectl/grant_command.hpp"

#include "tools/sesamectl/request_builder.hpp"

namespace sesame::ctl {

void declare_grant_command(console::Command& top, SessionOpener& opener) {
  RequestBuilder(top.command("grant", "Give an account a role for a time, or end that early"), {"grant"})
      .required("NAME", "The account")
      .required("ROLE", "The role")
      .optional("--for", "For how long from now, such as 30m or 4h")
      .flag("--end", "End the temporary role now")
      .optional("--reason", "Why, for the history")
      .sends(opener.performer());
}

}  // namespace sesame::ctl
