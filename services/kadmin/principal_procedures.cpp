// The procedures for principals, their passwords and their keys.
#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"
#include "services/admin/accounts/account_keys.hpp"
#include "services/admin/accounts/account_kind.hpp"
#include "services/admin/accounts/account_list.hpp"
#include "services/admin/accounts/own_account.hpp"
#include "services/admin/accounts/password_policies.hpp"
#include "services/admin/policy/mit_dump.hpp"
#include "services/kadmin/principal_terms.hpp"
#include "services/kadmin/procedures.hpp"

namespace sesame::kadmin {
namespace {

using admin::EntryKind;

constexpr std::int32_t kNormalSalt = 0;
constexpr std::int32_t kSpecialSalt = 4;

// Three procedures have a later form, whose arguments include the types of the keys.
enum class Form : std::uint8_t { plain, with_key_types };

// As in MIT's own settings, a type that the server lacks is left out of a list that has others.
Result<admin::Enctypes> chosen_enctypes(Invocation& call, const std::vector<KeySalt>& list) {
  admin::Enctypes chosen;
  store::Names lacking;
  for (const KeySalt& item : list) {
    if (krb::find_enctype(item.enctype) == nullptr) {
      lacking.push_back(krb::enctype_name(item.enctype));
    } else if (item.salt_type == kNormalSalt) {
      chosen.insert(item.enctype);
    } else {
      return call.refuse(Code::bad_key_salts,
                         {cause::unsupported, "only the salt type 'normal' is supported"});
    }
  }
  if (lacking.empty()) return chosen;
  const std::string reason =
      cat("only AES keys are supported, and not ", join(lacking), krb::withheld_enctypes_note());
  if (chosen.empty()) return call.refuse(Code::bad_key_salts, {cause::unsupported, reason});
  call.audit_record.note("note", reason);
  return chosen;
}

// The protocol has no room for advice, so it goes to the audit log.
Result<> note_advice(Invocation& call, const Result<admin::AccountOutcome>& outcome) {
  TRY(outcome);
  if (!outcome->advice.empty()) call.audit_record.note("note", outcome->advice);
  return {};
}

RecordChange read_change(Invocation& call) {
  RecordChange change{PrincipalRecord::read(call.in), call.in.number()};
  call.note_subject(change.record.name);
  return change;
}

Result<admin::AccountUpdate> checked_update(Invocation& call, const RecordChange& change, bool is_user,
                                            std::uint32_t more_fields) {
  if (const auto checked = change.check_fields(more_fields); !checked)
    return call.refuse(Code::bad_mask, checked.error());
  if (const auto checked = change.check_flags(); !checked)
    return call.refuse(Code::bad_attributes, checked.error());
  admin::AccountUpdate update = change.update(call.session.now());
  if (!is_user && update.password_expires.value_or(std::nullopt))
    return call.refuse(Code::bad_attributes, {cause::unsupported, "a service's keys do not expire"});
  if (!change.has(principal_field::kPolicy)) return update;
  // Whoever may not read the policies learns of a missing one from the operation.
  const auto policies = admin::list_password_policies(call.session);
  if (!policies || policies->contains(change.record.policy)) return update;
  return call.refuse(Code::unknown_policy,
                     {cause::not_found, cat("there is no password policy ", quote(change.record.policy))});
}

Result<> check_service_credentials(Invocation& call, bool has_password, bool has_no_keys) {
  if (has_no_keys)
    return call.refuse(Code::bad_mask, {cause::unsupported, "a service always has keys; use -randkey"});
  if (!has_password || call.session.settings().admind.allow_service_passwords) return {};
  return call.refuse(Code::password_quality, {cause::forbidden,
                                              "the name is a service's, which may have a password only with "
                                              "allow_service_passwords under [admind]; use -randkey"});
}

// The client starts from no flags at all, so the lack of a fixed flag says nothing of what was typed.
template <Form kForm>
Result<> create_principal(Invocation& call) {
  RecordChange change = read_change(call);
  const auto key_salts = kForm == Form::with_key_types ? read_key_salts(call.in) : std::vector<KeySalt>();
  const std::optional<std::string_view> password = call.in.text();
  TRY(call.in.finish());
  if (change.has(principal_field::kAttributes))
    change.changed_flags = change.record.attributes & ~kFixedFlags;
  const bool has_no_keys = change.has(principal_field::kKeys);
  if (has_no_keys && (password || !key_salts.empty()))
    return call.refuse(Code::bad_mask, {cause::bad_usage, "-nokey goes with neither a password nor -e"});
  const bool has_random_keys = !password && !has_no_keys;
  TRY_ASSIGN(kind, admin::kind_for_new_account(call.session, change.record.name, has_random_keys));
  const bool is_user = kind == EntryKind::user;
  if (!is_user) TRY(check_service_credentials(call, password.has_value(), has_no_keys));
  TRY_ASSIGN(update, checked_update(call, change, is_user, principal_field::kName | principal_field::kKeys));
  TRY_ASSIGN(enctypes, chosen_enctypes(call, key_salts));
  if (password) update.password = bytes_of(*password);
  update.gets_random_keys = is_user && has_random_keys;
  update.enctypes = std::move(enctypes);
  return note_advice(call, admin::add_account(call.session, kind, change.record.name, update));
}

// The client sends back the flags that it has just read, so only those that differ need a right.
Result<> modify_principal(Invocation& call) {
  RecordChange change = read_change(call);
  TRY(call.in.finish());
  const std::string& name = change.record.name;
  TRY_ASSIGN(details, admin::show_account(call.session, std::nullopt, name));
  if (change.has(principal_field::kAttributes)) {
    change.changed_flags =
        change.record.attributes ^ record_of(details, call.session.settings(), call.session.now()).attributes;
  }
  TRY_ASSIGN(update, checked_update(call, change, details.account.kind == store::Kind::user, 0));
  // The protocol cannot say that a hold was lifted and the account is still disabled.
  if (!update.is_disabled.value_or(true) && details.hold && details.hold->is_disabled_by_policy &&
      details.profile.managed_by.empty() &&
      !details.account.imported.value_or(store::Imported()).is_disabled) {
    return call.refuse(Code::protected_principal,
                       {cause::forbidden, cat("domain.toml disables ", quote(details.account.name), " too")});
  }
  bool edits_the_files_account = false;
  update.edit = [&edits_the_files_account, edit = update.edit](admin::Member& member) {
    const admin::Member before = member;
    edit(member);
    edits_the_files_account = member != before && !before.is_managed_by_commands();
  };
  const auto outcome = admin::update_account(call.session, "change", {name}, update);
  if (outcome.failed_with(cause::forbidden) && edits_the_files_account) call.code = Code::protected_principal;
  return note_advice(call, outcome);
}

Result<> delete_principal(Invocation& call) {
  const std::string name = call.read_subject();
  TRY(call.in.finish());
  return note_advice(call, admin::delete_account(call.session, {name}));
}

Result<> rename_principal(Invocation& call) {
  const std::string name = call.read_subject();
  const std::string new_name(call.in.text().value_or(""));
  TRY(call.in.finish());
  return note_advice(call, admin::rename_account(call.session, {name}, new_name));
}

Result<> get_principal(Invocation& call) {
  const std::string name = call.read_subject();
  const std::uint32_t mask = call.in.number();
  TRY(call.in.finish());
  TRY_ASSIGN(details, admin::show_account(call.session, std::nullopt, name));
  PrincipalRecord record = record_of(details, call.session.settings(), call.session.now());
  if ((mask & principal_field::kKeys) == 0) record.keys.clear();
  record.write(call.out);
  return {};
}

// A pattern with no realm matches any.
Result<> list_principals(Invocation& call) {
  std::string pattern = call.read_subject();
  TRY(call.in.finish());
  if (pattern.find('@') == std::string::npos) pattern += pattern.empty() ? "*" : "@*";
  TRY_ASSIGN(names, admin::list_accounts(call.session, {}));
  for (std::string& name : names) name += cat("@", call.session.settings().realm);
  return call.write_matches(names, pattern);
}

template <Form kForm>
Result<> change_password(Invocation& call) {
  const std::string name = call.read_subject();
  const bool keeps_old = kForm == Form::with_key_types && call.in.boolean();
  const auto key_salts = kForm == Form::with_key_types ? read_key_salts(call.in) : std::vector<KeySalt>();
  const std::optional<std::string_view> password = call.in.text();
  TRY(call.in.finish());
  if (!password) return fail(cause::malformed, "the call has no password");
  if (keeps_old) {
    return call.refuse(Code::bad_mask,
                       {cause::unsupported, "-keepold goes only with a service's random keys"});
  }
  TRY_ASSIGN(enctypes, chosen_enctypes(call, key_salts));
  TRY_ASSIGN(principal, krb::Principal::parse(name, call.session.settings().realm));
  if (principal != call.initiator.login.client) {
    return note_advice(call, admin::update_account(call.session, "passwd", {name},
                                                   {.password = bytes_of(*password), .enctypes = enctypes}));
  }
  Result<> outcome =
      admin::change_own_password(call.session, bytes_of(*password), call.initiator.key_version, enctypes);
  if (outcome.failed_with(cause::replay) || outcome.failed_with(cause::not_initial))
    call.code = Code::auth_initial;
  return outcome;
}

// `ktadd` reads the account after this call. If it could not, it would drop keys that are already in force.
template <Form kForm>
Result<> randomize_keys(Invocation& call) {
  const std::string name = call.read_subject();
  const bool keeps_old = kForm == Form::with_key_types && call.in.boolean();
  const auto key_salts = kForm == Form::with_key_types ? read_key_salts(call.in) : std::vector<KeySalt>();
  TRY(call.in.finish());
  TRY_ASSIGN(enctypes, chosen_enctypes(call, key_salts));
  TRY(admin::show_account(call.session, std::nullopt, name));
  const Result<krb::KeySet> keys = admin::randomize_keys(call.session, name, {enctypes, keeps_old});
  if (keys.failed_with(cause::unsupported)) call.code = Code::bad_mask;
  TRY(keys);
  call.out.number(keys->size());
  for (const krb::LongTermKey& each : *keys) call.out.number(each.key.type().number).opaque(each.key.bytes());
  return {};
}

// Version zero asks for the keys of every version.
Result<> extract_keys(Invocation& call) {
  const std::string name = call.read_subject();
  const std::uint32_t version = call.in.number();
  TRY(call.in.finish());
  TRY_ASSIGN(exported, admin::export_keys(call.session, name));
  const auto is_wanted = [version](const krb::LongTermKey& each) {
    return version == 0 || each.version == version;
  };
  call.out.number(std::ranges::count_if(exported.keys, is_wanted));
  for (const krb::LongTermKey& each : exported.keys) {
    if (!is_wanted(each)) continue;
    const bool is_normal = each.salt.empty() || each.salt == exported.principal.default_salt();
    call.out.number(each.version).number(each.key.type().number).opaque(each.key.bytes());
    call.out.number(is_normal ? kNormalSalt : kSpecialSalt)
        .opaque(is_normal ? ByteView() : bytes_of(each.salt));
  }
  return {};
}

// The only string attribute is a service's `require`. The list comes after a count of its own.
Result<> get_strings(Invocation& call) {
  const std::string name = call.read_subject();
  TRY(call.in.finish());
  TRY_ASSIGN(details, admin::show_account(call.session, std::nullopt, name));
  const store::Names& require = details.profile.require;
  const std::uint32_t count = require.empty() ? 0 : 1;
  call.out.number(count).number(count);
  if (count > 0) call.out.text(admin::kRequireAuth).text(join(require, " "));
  return {};
}

Result<> refuse_procedure(Invocation& call, Code code, const char* reason) {
  call.read_subject();
  return call.refuse(code, {cause::unsupported, reason});
}

Result<> set_keys(Invocation& call) {
  return refuse_procedure(call, Code::auth_set_key,
                          "keys cannot be supplied; they are random or a password's");
}

Result<> purge_keys(Invocation& call) {
  return refuse_procedure(call, Code::failure, "purgekeys is not supported; use `sesamectl key retire`");
}

// `delstr` sends no value.
Result<> set_string(Invocation& call) {
  const std::string name = call.read_subject();
  const std::optional<std::string_view> key = call.in.text();
  const std::optional<std::string_view> value = call.in.text();
  TRY(call.in.finish());
  TRY_ASSIGN(details, admin::show_account(call.session, std::nullopt, name));
  const store::Names require = admin::indicators_of_require_auth(value.value_or(""));
  if (key != admin::kRequireAuth || details.account.kind == store::Kind::user || (value && require.empty())) {
    return call.refuse(
        Code::bad_attributes,
        {cause::unsupported,
         "of string attributes, only a service's require_auth with some indicators is supported"});
  }
  const admin::AccountUpdate update{.edit = [&](admin::Member& member) { member.profile.require = require; }};
  return note_advice(call, admin::update_account(call.session, "change", {name}, update));
}

Result<> create_alias(Invocation& call) {
  return refuse_procedure(call, Code::failure, "aliases are set only in domain.toml");
}

}  // namespace

std::span<const Procedure> principal_procedures() {
  static constexpr auto kRows = std::to_array<Procedure>({
      {1, "addprinc", Code::auth_add, create_principal<Form::plain>},
      {2, "delprinc", Code::auth_delete, delete_principal},
      {3, "modprinc", Code::auth_modify, modify_principal},
      {4, "renprinc", Code::auth_insufficient, rename_principal},
      {5, "getprinc", Code::auth_get, get_principal},
      {6, "cpw", Code::auth_change_password, change_password<Form::plain>},
      {7, "randkey", Code::auth_change_password, randomize_keys<Form::plain>},
      {14, "listprincs", Code::auth_list, list_principals},
      {16, "setkey", Code::auth_set_key, set_keys},
      {18, "addprinc", Code::auth_add, create_principal<Form::with_key_types>},
      {19, "cpw", Code::auth_change_password, change_password<Form::with_key_types>},
      {20, "randkey", Code::auth_change_password, randomize_keys<Form::with_key_types>},
      {21, "setkey", Code::auth_set_key, set_keys},
      {22, "purgekeys", Code::auth_modify, purge_keys},
      {23, "getstrs", Code::auth_get, get_strings},
      {24, "setstr", Code::auth_modify, set_string},
      {25, "setkey", Code::auth_set_key, set_keys},
      {26, "getkeys", Code::auth_extract, extract_keys},
      {27, "alias", Code::auth_add, create_alias},
  });
  return kRows;
}

}  // namespace sesame::kadmin
