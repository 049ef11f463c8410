#include "services/admin/accounts/otp_tokens.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/random.hpp"
#include "libpac/indicators.hpp"
#include "services/access/login_methods.hpp"
#include "services/admin/policy/accounts.hpp"
#include "services/admin/policy/features.hpp"
#include "services/admin/policy/names.hpp"
#include "services/otp/totp.hpp"
#include "services/otp/uses.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kRecoveryCodes = 10;
// A recovery code is 60 random bits, shown as three groups of four characters.
constexpr std::size_t kRecoveryGroups = 3;
constexpr std::size_t kRecoveryGroupSize = 4;
constexpr std::size_t kMaxTokenLabelSize = 64;

Secret random_recovery_code() {
  const Secret random = crypto::random_secret(kRecoveryGroups * kRecoveryGroupSize);
  const Secret characters = otp::normalised_code(otp::base32(random.view()).view());
  Secret code;
  for (std::size_t group = 0; group < kRecoveryGroups; ++group) {
    if (group > 0) code.append(bytes_of("-"));
    code.append(characters.view().subspan(group * kRecoveryGroupSize, kRecoveryGroupSize));
  }
  return code;
}

Result<> check_token_label(const std::string& text) {
  if (text.size() > kMaxTokenLabelSize)
    return fail(cause::bad_name, "a token's label is at most ", kMaxTokenLabelSize, " bytes long");
  if (!text.empty()) TRY(plain_text(text));
  return {};
}

// `AdminSession::permissions` refuses a login that lacks the second factor of the actor's own account.
Result<store::Account> token_owner(AdminSession& session, store::Store& store, const TokenOwner& owner) {
  if (!owner) {
    TRY_ASSIGN(permissions, session.permissions(store));
    const std::optional<rights::Holder>& actor = permissions.actor();
    if (!actor) return fail(cause::bad_usage, "a command on the server has no account of its own");
    return account_named(store, session.settings(), actor->name);
  }
  TRY_ASSIGN(member, member_for(session, store, rights::Right::otp, *owner));
  if (member.account.kind != store::Kind::user)
    return fail(cause::forbidden, quote(member.account.name), " is not a user, and only users have tokens");
  return std::move(member.account);
}

// An administrator who names herself is held to the same checks as a user who manages her own tokens.
bool is_actors_own(const AdminSession& session, const store::Account& account) {
  const std::optional<rights::Login>& login = session.actor().login;
  return login && login->client.name() == account.name;
}

// Without this, whoever had logged in with a stolen password could keep the account after its change.
Result<> check_password_is_current(const rights::Login& login, store::Keyring& keyring,
                                   const store::Account& account) {
  if (pac::has_name(login.indicators, pac::kPkinitIndicator)) return {};
  if (!login.key_version)
    return fail(cause::not_initial, "the ticket does not say how you logged in; log in with your password");
  TRY_ASSIGN(keys, keyring.keys_of(account));
  const std::uint32_t version = keys.empty() ? 0 : keys.front().version;
  if (login.key_version != der::encode(version))
    return fail(cause::replay, "the password has changed since this ticket was issued; log in again");
  return {};
}

Failure refuse_first_token(const store::Account& account, std::string_view reason) {
  return fail(cause::forbidden, "a password alone cannot enrol a token for ", quote(account.name), ", as ",
              reason, "; ask an administrator for `sesamectl otp add`");
}

Result<> summarise_tokens(store::Store& store, const store::Account& account,
                          std::vector<TokenSummary>& out) {
  TRY_ASSIGN(held, otp::tokens_of(store, account.id));
  std::size_t left = 0;
  for (const otp::SealedSecret& code : held.recovery_codes) {
    TRY_ASSIGN(used, otp::last_use(store, account.id, code.id));
    if (!used) ++left;
  }
  for (const otp::SealedSecret& token : held.tokens) {
    TRY_ASSIGN(used, otp::last_use(store, account.id, token.id));
    out.push_back({account.name, token.id, token.label, token.created,
                   used ? std::optional(used->time) : std::nullopt, left});
  }
  return {};
}

// The steps of the operations on one account, inside one transaction. None deletes the record of a use, as
// the other side of an LDAP partition may bring back the secret that it is for.
class TokenEditor {
 public:
  TokenEditor(AdminSession& session, store::Store& store, otp::Sealer sealer, store::Account account,
              otp::Tokens held)
      : session_(&session),
        store_(&store),
        sealer_(sealer),
        account_(std::move(account)),
        held_(std::move(held)),
        made_{account_.name} {}

  Result<NewSecrets> add(const std::string& text) {
    if (is_actors_own(*session_, account_)) TRY(check_login_may_enrol());
    TRY_ASSIGN(token, new_token(text));
    TRY(activate(std::move(token)));
    return std::move(made_);
  }

  Result<NewSecrets> request(const std::string& text) {
    TRY(check_login_may_enrol());
    TRY_ASSIGN(token, new_token(text));
    TRY(note({"unconfirmed otp token", "", token.id}));
    TRY(otp::kUnconfirmedTokens.put(*store_, record(), {.tokens = {std::move(token)}}));
    return std::move(made_);
  }

  // The code has been typed outside a login, and serves none afterwards.
  Result<NewSecrets> confirm(ByteView code) {
    TRY(check_login_may_enrol());
    const Instant now = session_->now();
    TRY_ASSIGN(waiting, otp::kUnconfirmedTokens.find(*store_, record()));
    if (!waiting || waiting->tokens.empty() ||
        std::chrono::abs(now - waiting->tokens.front().created) > kTimeToConfirm) {
      return fail(cause::not_found, "no token has been asked for in the last ",
                  format_duration(kTimeToConfirm), "; run `sesame otp add`");
    }
    otp::SealedSecret& token = waiting->tokens.front();
    TRY_ASSIGN(secret, sealer_.open(token));
    const auto step = otp::matching_step(secret.view(), otp::normalised_code(code).view(), now);
    if (!step) {
      return fail(cause::wrong_password,
                  "that is not the new token's code; check the device's clock, and run `sesame otp confirm`");
    }
    TRY(check_room());
    TRY(sealer_.reseal(token));
    TRY(otp::record_use(*store_, {account_.id, token.id, {.step = *step, .time = whole_seconds(now)}}));
    TRY(otp::kUnconfirmedTokens.remove(*store_, record()));
    TRY(activate(std::move(token)));
    return std::move(made_);
  }

  Result<NewSecrets> replace_recovery_codes() {
    TRY(check_has_token());
    TRY(make_recovery_codes());
    TRY(otp::kTokens.put(*store_, record(), held_));
    return std::move(made_);
  }

  Result<store::Names> remove(const std::optional<std::string>& id, bool may_remove_last) {
    std::vector<otp::SealedSecret> removed;
    std::vector<otp::SealedSecret> kept;
    for (const otp::SealedSecret& token : held_.tokens)
      (!id || token.id == *id ? removed : kept).push_back(token);
    if (removed.empty())
      return fail(cause::not_found, quote(account_.name), " has no token", id ? cat(" ", quote(*id)) : "");
    if (kept.empty() && !may_remove_last) {
      return fail(cause::forbidden,
                  "only an administrator can remove your last token; to replace it, add the new one first");
    }
    store::Names ids;
    for (const otp::SealedSecret& token : removed) TRY(note({"otp token", ids.emplace_back(token.id), ""}));
    held_.tokens = std::move(kept);
    if (held_.tokens.empty()) TRY(otp::kUnconfirmedTokens.remove(*store_, record()));
    TRY(held_.tokens.empty() ? otp::kTokens.remove(*store_, record())
                             : otp::kTokens.put(*store_, record(), held_));
    return ids;
  }

 private:
  std::string record() const { return otp::record_name(account_.id); }

  Result<> note(history::Note what) const {
    return session_->note(history::Change::of_account(account_.name, std::move(what)));
  }

  Result<> check_has_token() const {
    if (held_.tokens.empty()) return fail(cause::not_found, quote(account_.name), " has no token");
    return {};
  }

  Result<> check_room() const {
    if (held_.tokens.size() >= kMaxTokens) {
      return fail(cause::limit_exceeded, quote(account_.name), " has ", kMaxTokens,
                  " tokens; remove one first");
    }
    return {};
  }

  // Whoever enrols a token can then meet a `require` of "otp", which the password alone does not.
  Result<> check_login_may_enrol() const {
    const store::Names& indicators = session_->actor().login.value().indicators;
    if (pac::has_name(indicators, pac::kOtpIndicator) || pac::has_name(indicators, pac::kPkinitIndicator))
      return {};
    TRY_ASSIGN(is_allowed, access::allows_first_token_by_password(*store_));
    if (!is_allowed) return refuse_first_token(account_, "the domain's policy forbids that");
    TRY_ASSIGN(state, store_->login_state(account_));
    if (!state.certificates.empty()) return refuse_first_token(account_, "the account has a certificate");
    // The actor's own holder lacks the roles that this login does not meet, which are those that matter here.
    TRY_ASSIGN(permissions, session_->permissions(*store_));
    TRY_ASSIGN(profile, store_->profile(account_));
    TRY_ASSIGN(holder, permissions.holder_of({account_, profile}));
    TRY_ASSIGN(is_protected, rights::is_protected(*store_, holder));
    if (is_protected) return refuse_first_token(account_, "the account administers or approves");
    return {};
  }

  // A token ends her logins by password, so she must be able to log in with it.
  Result<> check_codes_are_allowed() const {
    TRY_ASSIGN(methods, access::login_methods_of(*store_, account_));
    if (access::allows_method(methods, access::kOtpMethod, true)) return {};
    return fail(cause::forbidden, "the 'login_methods' of ", quote(account_.name),
                " do not list otp, so a token would lock her out");
  }

  Result<otp::SealedSecret> new_token(const std::string& text) {
    TRY(check_token_label(text));
    TRY(check_codes_are_allowed());
    TRY(check_room());
    TRY(check_format_may_be_raised(*store_, session_->settings(), "a token and admit the password alone"));
    const Secret secret = crypto::random_secret(otp::kSecretSize);
    TRY_ASSIGN(token, sealer_.seal(secret.view(), text, session_->now()));
    made_.token_id = token.id;
    made_.uri = otp::provisioning_uri(session_->settings().realm, account_.name, secret.view());
    return token;
  }

  Result<> activate(otp::SealedSecret token) {
    TRY(store_->raise_format());
    TRY(note({"otp token", "", token.id}));
    made_.token_id = token.id;
    if (held_.tokens.empty()) TRY(make_recovery_codes());
    held_.tokens.push_back(std::move(token));
    return otp::kTokens.put(*store_, record(), held_);
  }

  Result<> make_recovery_codes() {
    held_.recovery_codes.clear();
    while (held_.recovery_codes.size() < kRecoveryCodes) {
      const Secret& code = made_.recovery_codes.emplace_back(random_recovery_code());
      TRY_ASSIGN(sealed, sealer_.seal(otp::normalised_code(code.view()).view(), "", session_->now()));
      held_.recovery_codes.push_back(std::move(sealed));
    }
    return note({"recovery codes", "", "set"});
  }

  AdminSession* session_;
  store::Store* store_;
  otp::Sealer sealer_;
  store::Account account_;
  otp::Tokens held_;
  NewSecrets made_;
};

template <class Steps, class Outcome = std::invoke_result_t<Steps, TokenEditor&>>
Outcome edit_tokens(AdminSession& session, const std::string& action, const TokenOwner& owner, Steps steps) {
  TRY_ASSIGN(opened, session.store_for_action(action));
  TRY_ASSIGN(keyring, session.open_keyring(*opened, store::KeyAccess::all_keys));
  return opened->atomically(store::Access::write, [&]() -> Outcome {
    TRY_ASSIGN(account, token_owner(session, *opened, owner));
    if (is_actors_own(session, account))
      TRY(check_password_is_current(session.actor().login.value(), keyring, account));
    TRY_ASSIGN(sealer, otp::Sealer::of(*opened, keyring, account.id));
    TRY_ASSIGN(held, otp::tokens_of(*opened, account.id));
    TokenEditor editor(session, *opened, sealer, std::move(account), std::move(held));
    return steps(editor);
  });
}

}  // namespace

Result<NewSecrets> add_token(AdminSession& session, const std::string& name, const std::string& label) {
  return edit_tokens(session, "otp add", name, [&](TokenEditor& editor) { return editor.add(label); });
}

Result<NewSecrets> request_own_token(AdminSession& session, const std::string& label) {
  return edit_tokens(session, "otp add", std::nullopt,
                     [&](TokenEditor& editor) { return editor.request(label); });
}

Result<NewSecrets> confirm_own_token(AdminSession& session, ByteView code) {
  return edit_tokens(session, "otp confirm", std::nullopt,
                     [&](TokenEditor& editor) { return editor.confirm(code); });
}

Result<NewSecrets> replace_recovery_codes(AdminSession& session, const TokenOwner& owner) {
  return edit_tokens(session, "otp recovery-codes", owner,
                     [](TokenEditor& editor) { return editor.replace_recovery_codes(); });
}

Result<store::Names> remove_tokens(AdminSession& session, const TokenOwner& owner,
                                   const std::optional<std::string>& id) {
  return edit_tokens(session, "otp remove", owner,
                     [&](TokenEditor& editor) { return editor.remove(id, owner.has_value()); });
}

Result<std::vector<TokenSummary>> list_tokens(AdminSession& session, const TokenOwner& owner) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<std::vector<TokenSummary>> {
    TRY_ASSIGN(account, token_owner(session, *opened, owner));
    std::vector<TokenSummary> summaries;
    TRY(summarise_tokens(*opened, account, summaries));
    return summaries;
  });
}

Result<std::vector<TokenSummary>> list_all_tokens(AdminSession& session) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<std::vector<TokenSummary>> {
    TRY_ASSIGN(permissions, session.permissions(*opened));
    TRY(permissions.check(rights::Right::otp));
    TRY_ASSIGN(all, otp::kTokens.all(*opened));
    // In LDAP, one search of the whole table saves one for each record.
    TRY(opened->records(otp::kUsesTable));
    TRY_ASSIGN(accounts, opened->accounts());
    std::vector<TokenSummary> summaries;
    for (const store::Account& account : accounts) {
      if (!all.contains(otp::record_name(account.id))) continue;
      TRY_ASSIGN(profile, opened->profile(account));
      const Result<> allowed = permissions.check(rights::Right::otp, {account, profile});
      if (allowed.failed_with(cause::forbidden)) continue;
      TRY(allowed);
      TRY(summarise_tokens(*opened, account, summaries));
    }
    return summaries;
  });
}

}  // namespace sesame::admin
