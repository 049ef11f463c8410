// The commands for one-time codes. Those whose names start with "own-" act on the caller's own account.
#include "services/admin/accounts/otp_tokens.hpp"
#include "services/admin/commands/commands.hpp"

namespace sesame::admin {
namespace {

TokenOwner token_owner_in(const Request& request) {
  return request.command.starts_with("own-") ? TokenOwner() : request.text("name");
}

// The reply's file is the URI, which the command draws as a QR code.
Result<Reply> reply_with_secrets(Result<NewSecrets> made) {
  TRY(made);
  Report report;
  report.set("user", made->user);
  if (!made->token_id.empty()) report.set("id", made->token_id);
  if (made->uri.size() > 0) report.set("uri", text_of(made->uri.view()));
  Report codes = Report::list();
  for (const Secret& code : made->recovery_codes) codes.add(text_of(code.view()));
  if (!made->recovery_codes.empty()) report.set("recovery_codes", std::move(codes));
  return Reply{std::move(report), std::move(made->uri)};
}

Result<Reply> otp_add_command(AdminSession& session, const Request& request) {
  return reply_with_secrets(add_token(session, request.text("name"), request.text("label")));
}

Result<Reply> otp_request_command(AdminSession& session, const Request& request) {
  return reply_with_secrets(request_own_token(session, request.text("label")));
}

Result<Reply> otp_confirm_command(AdminSession& session, const Request& request) {
  return reply_with_secrets(confirm_own_token(session, request.password.value_or(ByteView())));
}

Result<Reply> otp_recovery_command(AdminSession& session, const Request& request) {
  return reply_with_secrets(replace_recovery_codes(session, token_owner_in(request)));
}

Result<Reply> otp_list_command(AdminSession& session, const Request& request) {
  const TokenOwner owner = token_owner_in(request);
  TRY_ASSIGN(tokens, owner && !request.has("name") ? list_all_tokens(session) : list_tokens(session, owner));
  Report report = Report::list();
  for (const TokenSummary& token : tokens) {
    Report item;
    item.set("user", token.user).set("id", token.id);
    if (!token.label.empty()) item.set("label", token.label);
    item.set("created", format_time(token.created));
    if (token.last_used) item.set("last_used", format_time(*token.last_used));
    report.add(item.set("recovery_codes_left", token.recovery_codes_left));
  }
  return Reply{std::move(report)};
}

Result<Reply> otp_remove_command(AdminSession& session, const Request& request) {
  TRY_ASSIGN(ids, remove_tokens(session, token_owner_in(request), request.value("id")));
  return Reply{Report().set("removed", ids)};
}

}  // namespace

std::span<const Command> otp_commands() {
  static constexpr auto kCommands = std::to_array<Command>({
      {"otp-add", " name label ", otp_add_command},
      {"otp-list", " name ", otp_list_command},
      {"otp-remove", " name id ", otp_remove_command},
      {"otp-recovery-codes", " name ", otp_recovery_command},
      {"own-otp-add", " label ", otp_request_command},
      {"own-otp-confirm", " ", otp_confirm_command},
      {"own-otp-list", " ", otp_list_command},
      {"own-otp-remove", " id ", otp_remove_command},
      {"own-otp-recovery-codes", " ", otp_recovery_command},
  });
  return kCommands;
}

}  // namespace sesame::admin
