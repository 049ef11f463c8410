#include "services/admin/policy/export_mit.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/standard_streams.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"
#include "services/access/login_methods.hpp"
#include "services/admin/accounts/holds.hpp"
#include "services/admin/domain/archive.hpp"
#include "services/admin/domain/new_secret_file.hpp"
#include "services/admin/keys/locked_keys.hpp"
#include "services/admin/policy/mit_dump_writer.hpp"
#include "services/admin/policy/mit_master_keys.hpp"
#include "services/admin/policy/policy.hpp"
#include "services/otp/tokens.hpp"
#include "services/store/lookup.hpp"
#include "services/store/pending_changes.hpp"
#include "services/store/renewal.hpp"

namespace sesame::admin {
namespace {

using store::Kind;
using store::Names;

// This policy holds [passwords] and [lockout] for the users whom no other policy binds.
constexpr std::string_view kFallbackPolicy = "sesame-default";

// To MIT, a time of zero is never.
std::int64_t mit_time_of(const std::optional<Instant>& time) {
  return time ? std::max<std::int64_t>(to_unix(*time), 1) : 0;
}

bool allows_password_alone(const Names& methods) {
  return std::ranges::any_of(access::kLoginMethodItems, [&](std::string_view method) {
    return method != access::kOtpMethod && method != access::kPkinitMethod && method != access::kFastOnly &&
           access::allows_method(methods, method, true);
  });
}

// Returns whether the profile says something of which MIT knows nothing.
bool has_privileges_or_details(store::Profile profile) {
  profile.aliases = profile.password_policy = profile.managed_by = profile.login_methods =
      profile.require = {};
  return profile != store::Profile();
}

class MitExporter {
 public:
  MitExporter(const AdminSession& session, store::Store& store, store::Keyring& keyring, const Policy& policy,
              MitDumpWriter& writer)
      : settings_(&session.settings()),
        store_(&store),
        keyring_(&keyring),
        policy_(&policy),
        writer_(&writer) {}

  Result<ExportedAccounts> run(const store::OnProgress& progress) {
    add_own_principals();
    add_policies();
    for (std::size_t done = 0; const auto& [name, member] : policy_->members) {
      TRY(add_member(member).within(quote(name)));
      progress(++done, policy_->members.size());
    }
    for (const auto& [name, rule] : policy_->rules)
      lose("these rules, so MIT gives everybody a ticket for their services", name);
    if (policy_->default_access.value_or(pac::DefaultAccess::allow) != pac::DefaultAccess::allow)
      lose("default_access, so MIT gives everybody a ticket for any service", settings_->realm);
    if (!settings_->directory.urls.empty())
      lose("the directory, whose groups and later locks MIT does not read", settings_->realm);
    for (const auto& [name, role] : policy_->roles) lose("these roles", name);
    for (const auto& [name, each] : policy_->administrators)
      lose("these administrators, whom kadm5.acl must list", name);
    for (const auto& [name, each] : policy_->card_authorities)
      lose("these card authorities, which kdc.conf must list", name);
    return std::move(exported_);
  }

 private:
  void lose(const std::string& what, const std::string& name) {
    exported_.not_carried_over[what].push_back(name);
  }

  // The domain's own keys never leave the store. With them MIT would also accept Sesame's TGTs, and ignore
  // that a login was revoked or narrowed.
  void add_own_principals() {
    const auto add = [&](const krb::Principal& name, Seconds life, Seconds renewable_life,
                         std::initializer_list<MitFlag> flags) {
      MitPrincipal own{.name = name, .max_life = life.count(), .max_renewable_life = renewable_life.count()};
      own.set(MitFlag::keys_locked_down);
      for (const MitFlag flag : flags) own.set(flag);
      for (const krb::Enctype& type : krb::usable_enctypes()) own.keys.push_back({1, krb::Key::random(type)});
      writer_->add(own);
      lose("the keys of these, which get new ones, so everybody logs in again", name.name());
    };
    const std::string& realm = settings_->realm;
    add(krb::Principal::ticket_granting(realm), settings_->tickets.lifetime,
        settings_->tickets.renewable_lifetime, {});
    add(krb::Principal::admin_service(realm), std::chrono::hours(3), {}, {MitFlag::no_tgt_based});
    add(krb::Principal::password_service(realm), std::chrono::minutes(5), {},
        {MitFlag::no_tgt_based, MitFlag::changes_passwords});
  }

  // Each policy takes in [passwords] and [lockout], which bind everybody.
  void add_policies() {
    std::map<std::string, passwords::Policy> policies = policy_->password_policies;
    policies.try_emplace(std::string(kFallbackPolicy));
    const Settings::Passwords& floor = settings_->passwords;
    std::set<std::string> taken;
    for (const auto& [name, policy] : policies) {
      // `kdb5_util load` ends a policy's name at a space.
      std::string spelled = name;
      std::ranges::replace(spelled, ' ', '_');
      while (taken.contains(spelled) || (spelled != name && policies.contains(spelled))) spelled += '_';
      taken.insert(spelled);
      policy_names_[name] = spelled;
      if (spelled != name) lose("the spaces in the names of these password policies", name);
      if (!policy.forbidden.empty()) lose("the forbidden passwords of these policies", name);
      if (!policy.groups.empty())
        lose("the groups of these password policies, which bind only today's members in domain.toml", name);
      const std::int64_t domains = floor.lifetime.count();
      const bool is_domains_shorter = policy.lifetime == 0 || (domains != 0 && domains < policy.lifetime);
      writer_->add(MitPolicy{.name = spelled,
                             .min_age = policy.min_age,
                             .lifetime = is_domains_shorter ? domains : policy.lifetime,
                             .min_length = std::max(policy.min_length, floor.min_length),
                             .min_classes = std::max(policy.min_classes, floor.min_classes),
                             .history = std::max(policy.history, floor.history),
                             .max_failures = settings_->lockout.attempts,
                             .lockout_duration = settings_->lockout.duration.count()});
      exported_.password_policies.push_back(spelled);
    }
  }

  std::string policy_of(const Member& member) {
    Names binding = member.profile.password_policy;
    const auto is_hers = [&](const std::string& group) {
      return group == "*" || std::ranges::count(member.profile.groups, group) > 0;
    };
    for (const auto& [name, policy] : policy_->password_policies) {
      if (std::ranges::any_of(policy.groups, is_hers) && std::ranges::count(binding, name) == 0)
        binding.push_back(name);
    }
    if (binding.size() > 1) lose("all but one of the password policies of these", member.account.name);
    return policy_names_[binding.empty() ? std::string(kFallbackPolicy) : binding.front()];
  }

  MitPrincipal record_of(const store::Account& account, krb::Principal name) const {
    const store::Limits& limits = account.limits;
    const Settings::Tickets& domains = settings_->tickets;
    const bool is_renewable = limits.renewable_lifetime != store::kNotRenewable;
    // To MIT, a life of zero is no limit.
    MitPrincipal principal{
        .name = std::move(name),
        .max_life = std::max<std::int64_t>(limits.lifetime.value_or(domains.lifetime.count()), 1),
        .max_renewable_life = limits.renewable_lifetime.value_or(domains.renewable_lifetime.count()),
        .expires = mit_time_of(limits.expires)};
    principal.set(MitFlag::needs_preauth);
    principal.set(MitFlag::no_postdated);
    principal.set(MitFlag::no_tickets, account.is_disabled);
    principal.set(MitFlag::no_renewable, !is_renewable);
    principal.set(MitFlag::no_forwardable, !limits.forwardable);
    principal.set(MitFlag::no_proxiable, !limits.proxiable);
    principal.set(MitFlag::no_tgt_based, limits.initial_only);
    principal.set(MitFlag::no_user_to_user, !limits.user_to_user);
    principal.set(MitFlag::ok_as_delegate, limits.ok_as_delegate);
    // Under MIT too, no ticket is to be encrypted under a password's key.
    principal.set(MitFlag::no_service, limits.user_to_user_only || account.kind == Kind::user);
    if (account.kind != Kind::trust) principal.stated_kind = store::name_of(account.kind);
    return principal;
  }

  // MIT issues tickets under the highest version, so one that is only prepared must stay behind.
  Result<> add_keys(const store::Account& account, MitPrincipal& principal) {
    TRY_ASSIGN(stored, store_->keys(account));
    if (std::ranges::any_of(stored, krb::is_withheld_enctype, &store::SealedKey::enctype))
      lose(cat("some keys of these", krb::withheld_enctypes_note()), account.name);
    Result<krb::KeySet> opened = keyring_->keys_of(account);
    if (opened.failed_with(cause::no_common_enctype)) return {};
    TRY_ASSIGN(keys, std::move(opened));
    const std::uint32_t active = keys.empty() ? 0 : keys.front().version;
    std::set<std::string> losses;
    for (krb::LongTermKey& key : keys) {
      if (key.version > active) {
        losses.emplace("the keys of these that are prepared but not yet active");
      } else if (account.kind == Kind::user && key.version != active) {
        losses.emplace("the history of passwords");
      } else if (key.version > kMaxMitKeyVersion ||
                 (key.iterations != 0 && key.iterations != key.key.type().default_iterations)) {
        losses.emplace("keys whose version or count of iterations MIT cannot hold");
      } else {
        principal.keys.push_back(std::move(key));
      }
    }
    for (const std::string& loss : losses) lose(loss, account.name);
    return {};
  }

  // No demand is dropped so that a password alone gets in where it did not.
  Result<> add_login_terms(const Member& member, MitPrincipal& principal) {
    const store::Account& account = member.account;
    TRY_ASSIGN(state, store_->login_state(account));
    TRY_ASSIGN(methods, access::login_methods_of(*store_, account));
    TRY_ASSIGN(has_token, otp::has_token(*store_, account));
    const bool needs_more = has_token || !allows_password_alone(methods);
    if (needs_more && account.kind == Kind::user) {
      principal.set(MitFlag::needs_hardware);
      lose(
          "the second factor or card that these need; they get requires_hwauth, so a password alone is "
          "refused",
          account.name);
    } else if (!methods.empty()) {
      lose("the login_methods of these", account.name);
    }
    if (!state.certificates.empty())
      lose("logins by certificate, until kdc.conf trusts the domain's authority", account.name);
    principal.require_auth = member.profile.require;
    if (!member.profile.require.empty())
      lose("the indicators that these require, which no login has until kdc.conf assigns them", account.name);
    if (account.kind != Kind::user) return {};
    principal.password_set = mit_time_of(state.password_set);
    principal.password_expires = mit_time_of(store::password_expiry(state, settings_->passwords));
    principal.failures = state.failures;
    principal.last_failure = state.failures > 0 ? to_unix(state.last_failure) : 0;
    principal.policy = policy_of(member);
    return {};
  }

  Result<> add_aliases(const Member& member, const krb::Principal& target) {
    for (const std::string& alias : member.profile.aliases) {
      TRY_ASSIGN(name, krb::Principal::parse(alias, settings_->realm));
      if (alias == kMitMasterName) {
        lose("these names, which are MIT's own", alias);
        continue;
      }
      MitPrincipal entry{.name = std::move(name), .alias_of = target.text()};
      entry.set(MitFlag::no_tickets);
      writer_->add(entry);
      lose("these aliases before MIT's release 1.22, to which they are disabled principals", alias);
    }
    return {};
  }

  Result<> add_member(const Member& member) {
    const store::Account& account = member.account;
    if (account.kind == Kind::served)
      lose("these services, which a PVF serves; each needs `addprinc -randkey` and a keytab", account.name);
    if (account.name == kMitMasterName) lose("these names, which are MIT's own", account.name);
    if (account.kind == Kind::served || account.name == kMitMasterName || !account.is_in_policy()) return {};
    TRY_ASSIGN(name, krb::Principal::parse(account.name, settings_->realm));
    MitPrincipal principal = record_of(account, name);
    // In LDAP a hold can outlast the disable that came with it.
    TRY_ASSIGN(hold, kHolds.find(*store_, hold_key(account)));
    principal.set(MitFlag::no_tickets, hold.has_value());
    TRY(add_keys(account, principal));
    if (account.kind == Kind::trust) {
      if (principal.keys.empty()) {
        lose("these trusts, which have no shared key", account.name);
        return {};
      }
      if (member.profile != store::Profile())
        lose("what these trusts list, so MIT accepts every name of the other realm", account.name);
      exported_.trusts.push_back(account.name);
    } else {
      TRY(add_login_terms(member, principal));
      if (has_privileges_or_details(member.profile))
        lose("the groups, roles, attributes, delegation and personal details of these", account.name);
      (account.kind == Kind::user ? exported_.users : exported_.services).push_back(account.name);
    }
    writer_->add(principal);
    return add_aliases(member, name);
  }

  const Settings* settings_;
  store::Store* store_;
  store::Keyring* keyring_;
  const Policy* policy_;
  MitDumpWriter* writer_;
  std::map<std::string, std::string> policy_names_;  // These are the policies' names in the dump.
  ExportedAccounts exported_;
};

Result<> record_mit_export(AdminSession& session, const std::string& path) {
  TRY(session.store_for_action("export-mit"));
  const std::string place =
      path == kStandardStream ? "standard output" : printable(normal_path(path).string());
  return session.note({.kind = std::string(history::kDomain),
                       .subject = "keys",
                       .note = history::Note{"every account's keys exported", "", place}});
}

// Both names are claimed before the history is written, so that it records no export that could not start.
Result<> write_mit_files(AdminSession& session, const MitExportOptions& options,
                         const MitDumpWriter& writer) {
  TRY_ASSIGN(stash, NewSecretFile::create(options.stash));
  const Result<NewSecretFile> dump = NewSecretFile::create(options.dump);
  const auto write = [&]() -> Result<> {
    TRY(dump);
    TRY(record_mit_export(session, options.dump));
    TRY(stash.write(writer.stash().view()));
    return dump->write(bytes_of(writer.text()));
  };
  Result<> written = write();
  if (!written) stash.remove();
  if (!written && dump) dump->remove();
  return written;
}

}  // namespace

Result<ExportedAccounts> export_mit(AdminSession& session, const MitExportOptions& options) {
  const Settings& settings = session.settings();
  if (options.dump == options.stash)
    return fail(cause::bad_usage, "the dump and the stash must be two files");
  for (const std::string& path : {options.dump, options.stash}) TRY(NewSecretFile::check_is_free(path));
  TRY_ASSIGN(lock, lock_domain(settings));
  if (!options.is_dry_run) TRY(store::recover_changes(settings));
  if (options.is_dry_run) TRY(store::check_no_pending_change(settings));
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  TRY_ASSIGN(keyring, session.open_keyring(*opened, store::KeyAccess::all_keys));
  std::optional<MitDumpWriter> writer;
  TRY_ASSIGN(exported, opened->atomically(store::Access::read, [&]() -> Result<ExportedAccounts> {
    TRY_ASSIGN(permissions, session.permissions(*opened));
    TRY(permissions.check_unlimited("exporting every key"));
    TRY_ASSIGN(policy, stored_policy(*opened));
    return MitExporter(session, *opened, keyring, policy, writer.emplace(settings.realm, session.now()))
        .run(start_activity(session.context(), "exporting accounts"));
  }));
  if (!options.is_dry_run) TRY(write_mit_files(session, options, writer.value()));
  return exported;
}

}  // namespace sesame::admin
