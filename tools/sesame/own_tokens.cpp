#include "tools/sesame/own_tokens.hpp"

#include <unistd.h>

#include "libbase/settings/settings.hpp"
#include "services/admin/protocol/client.hpp"
#include "tools/console/terminal.hpp"
#include "tools/login/prompted_login.hpp"
#include "tools/qr/qr_code.hpp"

namespace sesame::user {
namespace {

// The variables that the command line sets.
struct OwnTokenArguments {
  std::optional<std::string> label;
  std::string id;
  bool as_json = false;
};

Result<admin::Client> log_in_for_tokens() {
  TRY_ASSIGN(settings, load_client_settings(ClientSettings::default_path()));
  return admin::Client::log_in(settings, console::log_in_again);
}

Result<Report> report_on_tokens(const admin::Request& request) {
  TRY_ASSIGN(server, log_in_for_tokens());
  TRY_ASSIGN(reply, server.perform(request));
  return std::move(reply.report);
}

Result<Report> confirm_token(const admin::Client& server) {
  TRY_ASSIGN(code, console::read_password("Code of the new token").within("cannot read the code"));
  TRY_ASSIGN(reply, server.perform({.command = "own-otp-confirm", .password = code.view()}));
  return std::move(reply.report.set("next", "log in again, with your password and the token's next code"));
}

// Only a person at a terminal can scan the code while the command waits.
Result<> add_own_token(const OwnTokenArguments& given) {
  TRY_ASSIGN(server, log_in_for_tokens());
  TRY_ASSIGN(reply, server.perform(admin::Request{"own-otp-add"}.with("label", given.label)));
  const bool confirms_now = !given.as_json && isatty(STDIN_FILENO) != 0;
  if (!confirms_now) reply.report.set("next", "the token counts once you give `sesame otp confirm` its code");
  TRY(console::print(reply.report, given.as_json));
  if (!given.as_json) TRY(console::print_qr_code(reply.file.view()));
  if (!confirms_now) return {};
  TRY_ASSIGN(confirmed, confirm_token(server));
  return console::print(confirmed, false);
}

}  // namespace

void declare_own_tokens(console::Command& top) {
  const auto given = std::make_shared<OwnTokenArguments>();
  console::Command verbs = top.command("otp", "Manage your tokens for one-time codes");
  verbs.command("add", "Get a token for an authenticator app, which counts once you have confirmed it")
      .optional("--label", given->label, "What the token is on, such as a phone")
      .flag("--json", given->as_json, "Report as JSON, and draw no QR code")
      .runs([given] { return add_own_token(*given); });
  verbs.command("confirm", "Give a code of your new token, so that it counts")
      .reports([]() -> Result<Report> {
        TRY_ASSIGN(server, log_in_for_tokens());
        return confirm_token(server);
      });
  verbs.command("list", "List your tokens").reports([] { return report_on_tokens({"own-otp-list"}); });
  verbs.command("remove", "Remove one of your tokens, but not the last")
      .required("ID", given->id, "The token, as `sesame otp list` shows it")
      .reports([given] {
        return report_on_tokens({"own-otp-remove", {{"id", {given->id}}}});
      });
  verbs.command("recovery-codes", "Replace your recovery codes").reports([] {
    return report_on_tokens({"own-otp-recovery-codes"});
  });
}

}  // namespace sesame::user
