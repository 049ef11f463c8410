#include "services/kadmin/procedures.hpp"

#include <fnmatch.h>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "services/admin/accounts/own_account.hpp"

namespace sesame::kadmin {
namespace {

constexpr std::size_t kMaxPatternSize = 255;
constexpr std::uint32_t kGetPrivileges = 12;

// A login that has been revoked, or is a service's, is refused here and so before its first command.
Result<> start_session(Invocation& call) {
  TRY(call.in.finish());
  TRY(admin::own_rights(call.session));
  return {};
}

Result<> get_privileges(Invocation& call) {
  using rights::Right;
  TRY(call.in.finish());
  TRY_ASSIGN(held, admin::own_rights(call.session));
  std::uint32_t bits = 0;
  for (std::uint32_t bit = 1; const Right right : {Right::show, Right::add, Right::change, Right::remove}) {
    if (held.contains(right)) bits |= bit;
    bit <<= 1U;
  }
  call.out.number(bits);
  return {};
}

std::span<const Procedure> session_procedures() {
  static constexpr auto kRows = std::to_array<Procedure>({
      {kGetPrivileges, "getprivs", Code::auth_insufficient, get_privileges},
      {13, "init", Code::auth_insufficient, start_session},
  });
  return kRows;
}

// Every refusal of a password has one cause, so its sentence tells which rule it broke.
Code code_of_weak_password(std::string_view message) {
  static constexpr auto kByWords = std::to_array<std::pair<std::string_view, Code>>({
      {"must have at least", Code::password_too_short},
      {"must mix", Code::password_classes},
      {"forbidden ones", Code::password_in_dictionary},
      {"user's name", Code::password_in_dictionary},
      {"used before", Code::password_reused},
      {"too recently", Code::password_too_soon},
  });
  for (const auto& [words, code] : kByWords) {
    if (message.find(words) != std::string_view::npos) return code;
  }
  return Code::password_quality;
}

Code code_of_refusal(const Procedure& procedure, const Error& error) {
  static constexpr std::array kEndedLogins{cause::ticket_expired,  cause::login_revoked,
                                           cause::client_disabled, cause::client_expired,
                                           cause::unknown_client,  cause::account_replaced};
  if (error.cause == cause::forbidden) return procedure.forbidden;
  if (error.cause == cause::already_exists) return Code::duplicate;
  if (error.cause == cause::weak_password) return code_of_weak_password(error.message);
  if (error.cause == cause::not_found)
    return procedure.is_about_policies ? Code::unknown_policy : Code::unknown_principal;
  if (error.cause == cause::bad_name)
    return procedure.is_about_policies ? Code::bad_policy : Code::bad_principal;
  return std::ranges::count(kEndedLogins, error.cause) > 0 ? Code::auth_insufficient : Code::failure;
}

}  // namespace

void Invocation::note_subject(std::string_view name) {
  const std::string suffix = cat("@", session.settings().realm);
  if (name.ends_with(suffix)) name.remove_suffix(suffix.size());
  if (!name.empty()) audit_record.note("subject", name);
}

Result<> Invocation::write_matches(const store::Names& names, const std::string& pattern) {
  if (pattern.size() > kMaxPatternSize)
    return fail(cause::limit_exceeded, "the pattern is longer than ", kMaxPatternSize, " bytes");
  std::vector<std::string_view> matches;
  for (const std::string& name : names) {
    if (fnmatch(pattern.c_str(), name.c_str(), 0) == 0) matches.emplace_back(name);
  }
  out.number(matches.size()).number(matches.size());
  for (const std::string_view name : matches) out.text(name);
  return {};
}

const Procedure* find_procedure(std::uint32_t number) {
  for (const auto rows : {session_procedures(), principal_procedures(), policy_procedures()}) {
    if (const auto row = std::ranges::find(rows, number, &Procedure::number); row != rows.end()) return &*row;
  }
  return nullptr;
}

Result<> invoke(const Procedure& procedure, Invocation& call) {
  if (call.api_version >= kApiVersion2 && call.api_version <= kApiVersion4) return procedure.run(call);
  return call.refuse(call.api_version < kApiVersion2 ? Code::old_api_version : Code::new_api_version,
                     {cause::unsupported, "only versions 2 to 4 of kadmin's API are supported"});
}

Secret results_of(const Procedure& procedure, Invocation& call, const Result<>& outcome) {
  XdrWriter results;
  results.number(call.api_version);
  if (outcome) return results.number(0).raw(call.out.take().view()).take();
  const Code code = call.code.value_or(code_of_refusal(procedure, outcome.error()));
  results.number(kFirstCode + static_cast<std::uint32_t>(code));
  // This procedure alone has its result even when it fails.
  if (procedure.number == kGetPrivileges) results.number(0);
  return results.take();
}

}  // namespace sesame::kadmin
