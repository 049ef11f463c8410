#include "services/admin/policy/import_mit.hpp"

#include <map>
#include <set>

#include "libbase/causes/login.hpp"
#include "libpac/indicators.hpp"
#include "services/access/login_methods.hpp"
#include "services/access/stored_rules.hpp"
#include "services/admin/accounts/holds.hpp"
#include "services/admin/accounts/name_guards.hpp"
#include "services/admin/certificates/authority.hpp"
#include "services/admin/policy/features.hpp"
#include "services/admin/policy/mit_dump.hpp"
#include "services/admin/policy/mit_kinds.hpp"
#include "services/admin/policy/mit_losses.hpp"
#include "services/admin/policy/names.hpp"
#include "services/admin/policy/policy.hpp"
#include "services/revocation/marks.hpp"
#include "services/revocation/revocations.hpp"
#include "services/store/features.hpp"
#include "services/store/keyring.hpp"
#include "services/store/lookup.hpp"
#include "services/store/pending_changes.hpp"
#include "services/store/renewal.hpp"

namespace sesame::admin {
namespace {

using store::Kind;
using store::Names;

constexpr std::size_t kMaxConflictsShown = 10;

// MIT follows no longer chain of aliases.
constexpr std::size_t kMaxAliasDepth = 10;

std::optional<Instant> time_of(std::int64_t seconds) {
  return seconds == 0 ? std::nullopt : std::optional(from_unix(seconds));
}

// What becomes of a principal's demands on logins. None is ever dropped so that more logins get in.
struct ImportedDemands {
  Names require;
  bool disables = false;
  bool ends_user_to_user = false;
  Names losses;
};

// Any one indicator meets `require_auth`, so to leave out those that Sesame lacks only narrows it. It binds
// the tickets that name the principal as their server, and for a user those are user-to-user tickets.
ImportedDemands demands_of(const MitPrincipal& principal, Kind kind, bool records_indicators) {
  ImportedDemands demands;
  const auto disable = [&](const std::string& loss) {
    demands.disables = true;
    demands.losses.push_back(loss);
  };
  if (principal.has(MitFlag::needs_hardware)) {
    disable(cat("requires_hwauth; it is disabled instead, until you give it ",
                kind == Kind::user ? "login_methods" : "require",
                R"( = ["otp", "pkinit"] and disabled = false)"));
  }
  const Names& asked = principal.require_auth;
  if (asked.empty()) return demands;
  const std::string what = cat("require_auth ", quote(join(asked, " ")));
  const Names known = pac::trusted_among(asked, {pac::kIndicators.begin(), pac::kIndicators.end()});
  if (kind == Kind::user) {
    demands.ends_user_to_user = true;
    demands.losses.push_back(cat(what, "; it takes no user-to-user tickets instead"));
  } else if (kind == Kind::trust || known.empty()) {
    disable(cat(what, ", which Sesame cannot demand; it is disabled instead"));
  } else if (!records_indicators) {
    disable(cat(what, ", which needs the feature ", store::kScopedLogins.name, "; it is disabled instead"));
  } else {
    demands.require = known;
    if (known.size() != asked.size())
      demands.losses.push_back(cat(what, ", which becomes ", join(known, " or ")));
  }
  return demands;
}

store::Imported terms_of(const MitPrincipal& principal, const ImportedDemands& demands,
                         std::int64_t renewable_lifetime) {
  store::Limits limits{.expires = time_of(principal.expires),
                       .renewable_lifetime = renewable_lifetime,
                       .forwardable = !principal.has(MitFlag::no_forwardable),
                       .proxiable = !principal.has(MitFlag::no_proxiable),
                       .ok_as_delegate = principal.has(MitFlag::ok_as_delegate),
                       .initial_only = principal.has(MitFlag::no_tgt_based),
                       .user_to_user = !principal.has(MitFlag::no_user_to_user) && !demands.ends_user_to_user,
                       .user_to_user_only = principal.has(MitFlag::no_service)};
  if (principal.max_life > 0) limits.lifetime = principal.max_life;
  return {principal.has(MitFlag::no_tickets) || demands.disables, limits};
}

// Returns the nearest policy that Sesame can hold, and adds to `losses` where it differs.
passwords::Policy nearest_policy(const MitPolicy& theirs, Names& losses) {
  passwords::Policy policy{.min_length = theirs.min_length,
                           .min_classes = theirs.min_classes,
                           .history = theirs.history,
                           .min_age = theirs.min_age,
                           .lifetime = theirs.lifetime,
                           .is_managed_by_commands = true};
  for (const passwords::Limit& limit : passwords::kLimits) {
    const std::int64_t wanted = policy.*limit.value;
    policy.*limit.value = std::clamp<std::int64_t>(wanted, 0, limit.most);
    if (policy.*limit.value != wanted)
      losses.push_back(cat(limit.key, " of ", wanted, ", which becomes ", policy.*limit.value));
  }
  if (policy.lifetime != 0 && policy.min_age >= policy.lifetime) {
    policy.min_age = 0;
    losses.emplace_back("a minimum life that is not shorter than its maximum life");
  }
  if (theirs.max_failures != 0)
    losses.emplace_back("its lockout; [lockout] in sesame.toml holds for everybody");
  if (theirs.limits_keys_or_tickets) losses.emplace_back("its limits on key types and tickets");
  if (theirs.has_tagged_data) losses.emplace_back("its tagged data");
  return policy;
}

class Importer {
 public:
  Importer(store::Store& store, store::Keyring& keyring, AdminSession& session, const ImportOptions& options,
           const MitDump& dump)
      : store_(&store),
        keyring_(&keyring),
        session_(&session),
        realm_(session.settings().realm),
        options_(&options),
        dump_(&dump),
        guesser_(dump),
        differences_(session.settings(), dump, session.now()),
        not_carried_over_(dump.unread) {}

  Result<ImportedAccounts> import() {
    const MitDump& dump = *dump_;
    for (const MitPrincipal& principal : dump.principals) names_.insert(principal.name.text());
    if (!names_.contains(krb::Principal::ticket_granting(realm_).text())) {
      return fail(cause::wrong_realm, "the dump is not of the realm ", realm_, ": it has no krbtgt/", realm_,
                  "; a realm's name is part of its salts, and cannot change");
    }
    TRY(choose_kinds(options_->users, Kind::user));
    TRY(choose_kinds(options_->services, Kind::service));
    TRY(note_enterprise_names());
    TRY(note_rules());
    if (options_->is_managed_by_commands) TRY(raise_format_for("--managed-by-commands"));
    for (const MitPolicy& policy : dump.policies) TRY(import_policy(policy));
    const store::OnProgress progress = start_activity(session_->context(), "importing principals");
    for (std::size_t done = 0; const MitPrincipal& principal : dump.principals) {
      TRY(import_principal(principal).within(quote(principal.name.text())));
      progress(++done, dump.principals.size());
    }
    TRY(import_aliases());
    if (conflicts_.empty()) {
      return ImportedAccounts{imported_[Kind::user],
                              imported_[Kind::service],
                              imported_[Kind::trust],
                              not_carried_over_,
                              {policies_.begin(), policies_.end()},
                              aliases_,
                              doubtful_,
                              differences_.all()};
    }
    const std::size_t count = conflicts_.size();
    conflicts_.resize(std::min(count, kMaxConflictsShown));
    return fail(cause::already_exists, "nothing was imported: ", count,
                " of the accounts already have keys here (", printable(join(conflicts_)),
                "); --replace takes the dump's in their place");
  }

 private:
  Result<> raise_format_for(std::string_view what) {
    TRY(check_format_may_be_raised(*store_, session_->settings(), what));
    return options_->is_dry_run ? Result<>() : store_->raise_format();
  }

  // While a server of the first release may share the store, zero stands in for `kNotRenewable`.
  Result<std::int64_t> renewable_lifetime_of(const MitPrincipal& principal) {
    if (!principal.has(MitFlag::no_renewable)) return std::max<std::int64_t>(principal.max_renewable_life, 0);
    const Result<> raised = raise_format_for("-allow_renewable");
    if (raised.failed_with(cause::unsupported)) {
      report_loss(principal.name,
                  "-allow_renewable, as the store's format is not raised; nothing is renewed, "
                  "but tickets may have the flag");
      return std::int64_t{0};
    }
    TRY(raised);
    return store::kNotRenewable;
  }

  // A policy that is already here stays, unless commands own it and it is to be replaced.
  Result<> import_policy(const MitPolicy& theirs) {
    const auto lose = [&](std::string_view what) {
      not_carried_over_.push_back(cat("policy ", printable(theirs.name), ": ", what));
    };
    Result<> possible = check_format_may_be_raised(*store_, session_->settings(), "password policies");
    if (const auto named = label(theirs.name); !named) possible = Failure(named.error());
    if (!possible) {
      lose(possible.error().message);
      return {};
    }
    policies_.insert(theirs.name);
    Names losses;
    const passwords::Policy policy = nearest_policy(theirs, losses);
    TRY_ASSIGN(old, passwords::kPolicies.find(*store_, theirs.name));
    if (old && *old != policy && !(old->is_managed_by_commands && options_->replace)) {
      lose("its limits, as the policy of that name that is already here stays");
      return {};
    }
    for (const std::string& loss : losses) lose(loss);
    TRY(raise_format_for("password policies"));
    return options_->is_dry_run ? Result<>() : passwords::kPolicies.put(*store_, theirs.name, policy);
  }

  // An account that is already here keeps its owner, and any password policy that it names.
  Result<store::Profile> profile_for(const store::Account& account, const MitPrincipal& principal,
                                     bool is_new) {
    TRY_ASSIGN(profile, is_new ? store::Profile() : store_->profile(account));
    const auto lose = [&](const std::string& what) { report_loss(principal.name, what); };
    const bool is_trust = account.kind == Kind::trust;
    if (options_->is_managed_by_commands && !is_trust && profile.managed_by.empty()) {
      if (is_new) profile.managed_by = {std::string(kByCommands)};
      if (!is_new) lose("--managed-by-commands, as domain.toml already manages the account");
    }
    if (principal.policy.empty()) return profile;
    if (!is_trust && profile.password_policy.empty() && policies_.contains(principal.policy))
      profile.password_policy = {principal.policy};
    if (profile.password_policy != Names{principal.policy}) lose(cat("its policy ", quote(principal.policy)));
    return profile;
  }

  Result<> choose_kinds(const Names& texts, Kind kind) {
    for (const std::string& text : texts) {
      TRY_ASSIGN(name, krb::Principal::parse(text, realm_));
      if (!names_.contains(name.text())) {
        return fail(cause::not_found, "the dump has no principal ", quote(name.text()));
      }
      kinds_to_import_[name.text()] = kind;
    }
    return {};
  }

  void note_enterprise_name(const krb::Principal& name, const std::string& holder) {
    if (const auto inner = store::name_in_enterprise_name(name)) enterprise_holders_.emplace(*inner, holder);
  }

  Result<> note_enterprise_names() {
    TRY_ASSIGN(accounts, store_->accounts());
    for (const store::Account& account : accounts) {
      TRY_ASSIGN(profile, store_->profile(account));
      profile.aliases.push_back(account.name);
      for (const std::string& text : profile.aliases) {
        if (const auto name = krb::Principal::parse(text, realm_)) note_enterprise_name(*name, account.name);
      }
    }
    return {};
  }

  // Returns why a new account of this name would share an enterprise name with another, if it would.
  Result<std::optional<std::string>> enterprise_clash(const krb::Principal& name) {
    if (const auto holder = enterprise_holders_.find(name.name()); holder != enterprise_holders_.end())
      return cat("its enterprise name is a name of ", holder->second, " here");
    const auto inner = store::name_in_enterprise_name(name);
    if (!inner) return std::nullopt;
    TRY_ASSIGN(owner, store::resolve_exactly(*store_, *inner));
    if (!owner && !names_.contains(cat(*inner, "@", realm_))) return std::nullopt;
    return cat("it is the enterprise name of ", owner ? owner->name : *inner);
  }

  Result<> note_rules() {
    TRY_ASSIGN(rules, access::read_rules(*store_));
    for (const pac::Rule& rule : rules.rules)
      differences_.note("these rules here admit only some logins to the services that they match", rule.name);
    if (rules.default_access != pac::DefaultAccess::allow) {
      differences_.note(cat("default_access is \"", pac::name_of(rules.default_access),
                            "\", so nobody reaches a service until ",
                            rules.default_access == pac::DefaultAccess::deny ? "a rule" : "a rule or a role",
                            " admits her"),
                        realm_);
    }
    return {};
  }

  KindGuess guess_kind(const MitPrincipal& principal) const {
    const auto chosen = kinds_to_import_.find(principal.name.text());
    return chosen == kinds_to_import_.end() ? guesser_.guess(principal) : KindGuess{chosen->second};
  }

  // Returns why a principal cannot be imported, if it cannot.
  std::optional<std::string> reason_to_skip(const MitPrincipal& principal, bool is_trust) const {
    const krb::Principal& name = principal.name;
    if (is_trust) {
      return check_realm_name(name.realm) && check_realm_name(name.components[1])
                 ? std::nullopt
                 : std::optional("the realm's name is not in the style of a domain");
    }
    if (name.realm != realm_) return "it is of another realm";
    if (principal.is_master || (name.components.size() > 1 && name.components.front() == "kiprop"))
      return "it is MIT's own";
    if (const auto checked = account_name(name.name(), realm_); !checked) return checked.error().message;
    return std::nullopt;
  }

  Result<> import_principal(const MitPrincipal& principal) {
    const krb::Principal& name = principal.name;
    const bool is_trust = name.grants_tickets() && (name.realm == realm_) != (name.components[1] == realm_);
    if (const auto why = reason_to_skip(principal, is_trust)) return skip(principal, *why);
    const std::string stored_name =
        is_trust ? store::trust_name(name.realm, name.components[1], realm_) : name.name();
    TRY_ASSIGN(old, store::resolve_exactly(*store_, stored_name));
    if (old && old->name != stored_name) {
      return skip(principal, cat("it is an alias of ", old->name, " here"));
    }
    TRY_ASSIGN(clash, enterprise_clash(name));
    if (clash && !old) return skip(principal, *clash);
    if (old && old->kind == Kind::served) {
      return skip(principal, "a PVF serves it here, so it has no keys of its own");
    }
    TRY_ASSIGN(is_held, old ? false : was_removed_on_hold(*store_, stored_name, session_->now()));
    if (is_held)
      return skip(principal, "its account here was disabled and then removed; `restore` brings that back");

    const KindGuess guess = is_trust ? KindGuess{Kind::trust} : guess_kind(principal);
    const store::Account account =
        old.value_or(store::Account{store::new_account_id(), stored_name, guess.kind});
    if (principal.keys.empty() && account.kind != Kind::user)
      return skip(principal, "it has no current AES key");
    if (!old && guess.is_doubtful) doubtful_.push_back({account.name, guess.kind, guess.evidence});
    if (account.kind != guess.kind) {
      report_loss(name, cat("it seems to be a ", store::name_of(guess.kind), ", but stays the ",
                            store::name_of(account.kind), " that it is here until `sesamectl ",
                            store::name_of(account.kind), " convert` changes that"));
    }
    return import_account(principal, account, !old, guess.is_doubtful);
  }

  Result<> import_account(const MitPrincipal& principal, const store::Account& account, bool is_new,
                          bool is_doubtful) {
    TRY_ASSIGN(old_keys, store_->keys(account));
    if (!old_keys.empty() && !options_->replace) conflicts_.push_back(account.name);
    TRY_ASSIGN(records_indicators, store::is_enabled(*store_, store::kScopedLogins));
    ImportedDemands demands = demands_of(principal, account.kind, records_indicators);
    imported_[account.kind].push_back(account.name);
    accounts_.emplace(principal.name.text(), account);
    note_enterprise_name(principal.name, account.name);
    TRY_ASSIGN(profile, profile_for(account, principal, is_new));
    if (profile.require.empty()) profile.require = demands.require;
    if (!demands.require.empty() && profile.require != demands.require)
      demands.losses.emplace_back("require_auth, as the 'require' that is already here stays");
    if (!demands.require.empty()) {
      differences_.note("require_auth is met by Sesame's own indicators, whatever kdc.conf assigned",
                        account.name);
    }
    for (const Names& losses : {losses_of(principal, account.kind), demands.losses}) {
      for (const std::string& loss : losses) report_loss(principal.name, loss);
    }
    TRY_ASSIGN(methods, account.kind == Kind::user ? access::domain_login_methods(*store_) : Names());
    differences_.note(principal, account, profile.login_methods.empty() ? methods : profile.login_methods);
    if (account.is_disabled && !account.imported.value_or(store::Imported()).is_disabled)
      differences_.note("these are disabled here, and stay so", account.name);
    TRY_ASSIGN(renewable_lifetime, renewable_lifetime_of(principal));
    if (options_->is_dry_run) return {};
    TRY_ASSIGN(ends_logins, old_keys.empty() ? false : is_password_reset(account, principal));
    TRY(write(account, profile, terms_of(principal, demands, renewable_lifetime), principal, is_doubtful));
    return is_new || account.kind == Kind::trust ? Result<>() : revoke_outdated(account, ends_logins);
  }

  // Says whether the dump gives a user another password, and the domain then ends her logins.
  Result<bool> is_password_reset(const store::Account& account, const MitPrincipal& principal) {
    TRY_ASSIGN(is_enabled, store::is_enabled(*store_, store::kResetEndsLogins));
    if (!is_enabled || account.kind != Kind::user) return false;
    TRY_ASSIGN(old, keyring_->keys_to_replace(account));
    const auto is_kept = [&](const krb::LongTermKey& was, const krb::LongTermKey& is) {
      return was.version == old.front().version && is.version == principal.key_version &&
             same_secret(was.key.bytes(), is.key.bytes());
    };
    return std::ranges::find_first_of(old, principal.keys, is_kept) == old.end();
  }

  // Revokes what `apply` would for the same change. The logins of a disabled account have ended already.
  Result<> revoke_outdated(const store::Account& old, bool has_new_password) {
    TRY_ASSIGN(stored, store_->account(old.name));
    const bool ends_logins = has_new_password || stored.value().is_disabled;
    if (old.is_disabled || (!ends_logins && stored.value().limits.expires == old.limits.expires)) return {};
    const Instant now = session_->now();
    return store::revoke(*store_, old, session_->settings(), now,
                         ends_logins ? whole_seconds(now) : Instant());
  }

  void report_loss(const krb::Principal& name, std::string_view what) {
    not_carried_over_.push_back(cat(name.text(), ": ", what));
  }

  Result<> skip(const MitPrincipal& principal, std::string_view why) {
    report_loss(principal.name, why);
    for (const std::string& what : principal.unread) report_loss(principal.name, what);
    if (!principal.require_auth.empty()) {
      report_loss(principal.name,
                  cat("require_auth ", quote(join(principal.require_auth, " ")),
                      "; nothing demands that here until domain.toml has 'require' or 'login_methods'"));
    }
    return {};
  }

  Result<> import_aliases() {
    std::map<std::string, std::string> targets;
    for (const MitPrincipal& alias : dump_->aliases)
      targets.emplace(alias.name.text(), alias.alias_of.value());
    for (const MitPrincipal& alias : dump_->aliases) {
      std::string target = alias.name.text();
      for (std::size_t depth = 0; depth < kMaxAliasDepth && targets.contains(target); ++depth)
        target = targets.at(target);
      const auto owner = accounts_.find(target);
      if (owner == accounts_.end() || owner->second.kind == Kind::trust) {
        TRY(skip(alias, cat("it is an alias of ", quote(target),
                            ", which is no user or service that was imported")));
      } else {
        TRY(import_alias(alias, owner->second.name).within(quote(alias.name.text())));
      }
    }
    return {};
  }

  // Returns why the name cannot be an alias of the account `owner`, if it cannot.
  Result<std::optional<std::string>> alias_clash(const krb::Principal& name, const std::string& owner) {
    TRY_ASSIGN(holder, store::resolve_exactly(*store_, name.name()));
    if (holder) {
      return holder->name == owner ? std::nullopt
                                   : std::optional(cat("it is a name of ", holder->name, " here"));
    }
    const auto taker = enterprise_holders_.find(name.name());
    const auto inner = store::name_in_enterprise_name(name);
    if (inner == owner || (taker != enterprise_holders_.end() && taker->second == owner)) return std::nullopt;
    const auto aliased = inner ? alias_owners_.find(*inner) : alias_owners_.end();
    if (aliased == alias_owners_.end()) return enterprise_clash(name);
    if (aliased->second == owner) return std::nullopt;
    return cat("it is the enterprise name of ", aliased->second);
  }

  Result<> import_alias(const MitPrincipal& alias, const std::string& owner) {
    if (const auto why = reason_to_skip(alias, false)) return skip(alias, *why);
    TRY_ASSIGN(clash, alias_clash(alias.name, owner));
    if (clash) return skip(alias, cat("the alias of ", owner, ", as ", *clash));
    const std::string name = alias.name.name();
    aliases_.push_back(name);
    alias_owners_.emplace(name, owner);
    note_enterprise_name(alias.name, owner);
    differences_.note("a login under an alias needs `kinit -C`, and its tickets bear the account's own name",
                      name);
    if (options_->is_dry_run) return {};
    TRY_ASSIGN(account, store_->account(owner));
    TRY_ASSIGN(profile, store_->profile(account.value()));
    if (std::ranges::count(profile.aliases, name) == 0) profile.aliases.push_back(name);
    return store_->put_account(account.value(), profile);
  }

  // A value that domain.toml has already set for the account is kept in place of the dump's.
  Result<> write(store::Account account, const store::Profile& profile, const store::Imported& terms,
                 const MitPrincipal& principal, bool is_doubtful) {
    const store::Imported before = account.imported.value_or(store::Imported());
    TRY_ASSIGN(hold, kHolds.find(*store_, hold_key(account)));
    bool& is_disabled = hold ? hold->is_disabled_by_policy : account.is_disabled;
    if (is_disabled == before.is_disabled) is_disabled = terms.is_disabled;
    if (hold) TRY(kHolds.put(*store_, hold_key(account), *hold));
    const auto adopt = [&](auto member) {
      if (account.limits.*member == before.limits.*member) account.limits.*member = terms.limits.*member;
    };
    adopt(&store::Limits::expires);
    for (const auto& span : store::kLimitSpans) adopt(span.second);
    for (const auto& toggle : store::kLimitSwitches) adopt(toggle.second);
    account.imported = terms;

    TRY(store_->put_account(account, profile));
    // A service can log in with any version of its keys, so if they may be old passwords only the newest
    // stays.
    krb::KeySet keys = krb::copy_of(principal.keys);
    if (is_doubtful && account.kind == Kind::service)
      std::erase_if(keys, [&](const krb::LongTermKey& key) { return key.version != principal.key_version; });
    TRY(keyring_->set_keys(account, keys));
    // The history sees only versions, which may be the same as those of the keys that were replaced.
    TRY(session_->note(history::Change::of_account(account.name, {"keys", "", "imported"})));
    if (account.kind != Kind::user) return {};
    TRY_ASSIGN(state, store_->login_state(account));
    const bool is_password =
        principal.was_changed_by_kpasswd() || principal.stated_kind == store::name_of(Kind::user);
    state.changed_with = to_bytes(bytes_of(is_password ? "" : kKeysAsImported));
    state.password_set = time_of(principal.password_set);
    state.password_expires =
        principal.has(MitFlag::needs_password_change) ? session_->now() : time_of(principal.password_expires);
    return store_->put_login_state(account, state);
  }

  store::Store* store_;
  store::Keyring* keyring_;
  AdminSession* session_;
  std::string realm_;
  const ImportOptions* options_;
  const MitDump* dump_;
  KindGuesser guesser_;
  RealmDifferences differences_;
  std::set<std::string> names_;
  std::map<std::string, store::Account> accounts_;   // These have been imported. The key is the full name.
  std::map<std::string, std::string> alias_owners_;  // These aliases have been imported.
  std::set<std::string> policies_;  // These are the dump's password policies that accounts can name.
  std::map<std::string, Kind> kinds_to_import_;
  std::map<std::string, std::string> enterprise_holders_;  // By the name that the enterprise name stands for.
  std::map<Kind, Names> imported_;
  Names not_carried_over_;
  Names conflicts_;
  Names aliases_;
  std::vector<DoubtfulAccount> doubtful_;
};

}  // namespace

Result<ImportedAccounts> import_mit(AdminSession& session, const ImportOptions& options) {
  const Settings& settings = session.settings();
  TRY_ASSIGN(dump, read_mit_dump(options.dump, options.stash));
  const store::Access access = options.is_dry_run ? store::Access::read : store::Access::write;
  if (!options.is_dry_run) TRY(store::recover_changes(settings));
  if (options.is_dry_run) TRY(store::check_no_pending_change(settings));
  TRY_ASSIGN(opened, options.is_dry_run ? session.store_for(access) : session.store_for_action("import-mit"));
  TRY_ASSIGN(keyring, session.open_keyring(*opened, store::KeyAccess::all_keys));
  const auto import = [&] { return Importer(*opened, keyring, session, options, dump).import(); };
  if (options.is_dry_run) return opened->atomically(access, import);
  // The registrar puts the certificates of the accounts that are now disabled on the CRL.
  Result<ImportedAccounts> imported;
  const auto import_and_mark = [&](Registrar& /*registrar*/) -> Result<> {
    TRY(store::mark_policy_changed(*opened));
    imported = import();
    TRY(imported);
    return {};
  };
  TRY(Registrar::run(settings, *opened, session.now(), import_and_mark));
  return imported;
}

}  // namespace sesame::admin
