#include "tools/sesamectl/otp_commands.hpp"

#include "tools/console/terminal.hpp"
#include "tools/qr/qr_code.hpp"
#include "tools/sesamectl/request_builder.hpp"

namespace sesame::ctl {
namespace {

// The variables that the command line of `otp add` sets.
struct OtpAddArguments {
  std::string name;
  std::optional<std::string> label;
  bool as_json = false;
};

// The report comes first, as it is all that is needed of a token that already counts.
Result<> run_otp_add(SessionOpener& opener, const OtpAddArguments& given) {
  TRY_ASSIGN(reply,
             opener.perform(admin::Request{"otp-add"}.with("name", given.name).with("label", given.label)));
  TRY(console::print(reply.report, given.as_json));
  return given.as_json ? Result<>() : console::print_qr_code(reply.file.view());
}

}  // namespace

void declare_otp_commands(console::Command& top, SessionOpener& opener) {
  console::Command verbs = top.command("otp", "Manage users' tokens for one-time codes");
  const auto given = std::make_shared<OtpAddArguments>();
  verbs.command("add", "Give a user a token, after which her password alone no longer logs her in")
      .required("NAME", given->name, "The user")
      .optional("--label", given->label, "What the token is on, such as a phone")
      .flag("--json", given->as_json, "Report as JSON, and draw no QR code")
      .runs([&opener, given] { return run_otp_add(opener, *given); });
  RequestBuilder(verbs.command("list", "List tokens, without their secrets"), {"otp-list"})
      .optional("NAME", "The user (default: everybody)")
      .sends(opener.performer());
  RequestBuilder(verbs.command("remove", "Remove a user's tokens"), {"otp-remove"})
      .required("NAME", "The user")
      .optional("ID", "The token, as `otp list` shows it (default: all of hers)")
      .sends(opener.performer());
  RequestBuilder(verbs.command("recovery-codes", "Replace a user's recovery codes"), {"otp-recovery-codes"})
      .required("NAME", "The user")
      .sends(opener.performer());
}

}  // namespace sesame::ctl
