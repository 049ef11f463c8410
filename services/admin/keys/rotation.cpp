#include "services/admin/keys/rotation.hpp"

#include "libbase/causes/login.hpp"
#include "services/admin/keys/key_distribution.hpp"
#include "services/host/clock_record.hpp"
#include "services/revocation/marks.hpp"
#include "services/store/lookup.hpp"

namespace sesame::admin {
namespace {

using store::Account;
using store::SealedKey;
using SealedKeys = std::vector<SealedKey>;

constexpr std::size_t kMinTrustPasswordSize = 24;

Result<store::Names> stored_names_for(const Settings& settings, const std::string& name) {
  using krb::Principal;
  const std::string& realm = settings.realm;
  const std::string rest = name.substr(name.find(':') + 1);
  if (name == "krbtgt") return store::Names{Principal::ticket_granting(realm).name()};
  if (name == "changepw") return store::Names{Principal::password_service(realm).name()};
  if (name == "pas") return store::Names{Principal::pas(realm).name()};
  if (name.starts_with("pvf:")) return store::Names{Principal::pvf(rest, realm).name()};
  if (name.starts_with("trust:") && rest != realm) {
    return store::Names{store::trust_name(rest, realm, realm), store::trust_name(realm, rest, realm)};
  }
  TRY_ASSIGN(principal, Principal::parse(name, realm));
  return store::Names{principal.realm == realm ? principal.name() : principal.text()};
}

// The LDAP servers must agree first. In a partition the other side would issue under, or overwrite, keys that
// this side no longer has. The clock must not have jumped, as the keys' dates decide when one is retired.
Result<> change_each(LockedKeys& locked, const Rotation& rotation,
                     const std::function<Result<>(const Account&, SealedKeys&, const KeyStages&)>& change) {
  if (!rotation.is_forced) {
    TRY(host::check_clock(locked.settings));
    TRY(check_replicas_agree(locked.settings));
  }
  const auto change_all = [&]() -> Result<> {
    for (const Account& account : rotation.accounts) {
      TRY_ASSIGN(keys, locked.store->keys(account));
      TRY(change(account, keys, KeyStages::of(keys)).within(quote(account.name)));
      TRY(locked.store->put_keys(account, keys));
    }
    return store::mark_policy_changed(*locked.store);
  };
  TRY(locked.store->transaction(store::Access::write, change_all));
  // A PVF logs in with its newest key at any server, so every replica must have the key before a keytab does.
  if (!rotation.is_forced)
    TRY(check_replicas_agree(locked.settings).within("the keys are changed, but not yet delivered"));
  TRY(distribute_keys(locked));
  return {};
}

}  // namespace

KeyStages KeyStages::of(const SealedKeys& keys) {
  KeyStages stages;
  for (const SealedKey& key : keys) {
    std::optional<Version>& stage = key.is_prepared ? stages.prepared : stages.active;
    if (stage && !key.is_prepared && stage->number != key.version) stages.has_old = true;
    if (!stage || stage->number < key.version) stage = Version{key.version, key.since};
  }
  return stages;
}

// Renewing a ticket issues a new one under the active key, so the renewable lifetime does not delay
// retirement.
Instant KeyStages::retirable_at(const Settings& settings) const {
  const Seconds life = std::max(settings.tickets.lifetime, settings.pas.pac_lifetime);
  return (active ? active->since : Instant()) + life + settings.clock_skew;
}

Result<std::vector<Account>> accounts_with_key(store::Store& store, const Settings& settings,
                                               const std::string& name) {
  TRY_ASSIGN(names, stored_names_for(settings, name));
  std::vector<Account> accounts;
  for (const std::string& each : names) {
    TRY_ASSIGN(account, store.account(each));
    if (!account) continue;
    if (account->kind == store::Kind::user) {
      return fail(cause::forbidden, quote(name), " is a user; `sesamectl passwd` changes her keys");
    }
    if (account->kind == store::Kind::served) {
      return fail(cause::forbidden, quote(name), " has its keys from its PVF's; rotate pvf:", account->pvf);
    }
    accounts.push_back(std::move(*account));
  }
  if (!accounts.empty()) return accounts;
  return fail(cause::not_found, "there is no key ", quote(name), "; `sesamectl key list` shows them");
}

Result<std::vector<Account>> both_directions(store::Store& store, const Settings& settings,
                                             const Account& known) {
  TRY_ASSIGN(name, krb::Principal::parse(known.name, settings.realm));
  const std::string reverse = store::trust_name(name.components.back(), name.realm, settings.realm);
  TRY_ASSIGN(stored, store.account(reverse));
  if (stored) return std::vector{known, *stored};
  const Account closed{
      .id = store::new_account_id(), .name = reverse, .kind = store::Kind::trust, .is_disabled = true};
  TRY_ASSIGN(profile, store.profile(known));
  TRY(store.put_account(closed, profile));
  return std::vector{known, closed};
}

Result<std::vector<Account>> scheduled_accounts(store::Store& store, const Settings& settings) {
  store::Names names{"krbtgt", "changepw", "pas"};
  TRY_ASSIGN(admin_service, store.account(krb::Principal::admin_service(settings.realm).name()));
  if (admin_service) names.push_back(admin_service->name);
  if (!settings.pvf.host.empty()) names.push_back(cat("pvf:", settings.pvf.host));
  std::vector<Account> accounts;
  for (const std::string& name : names) {
    TRY_ASSIGN(found, accounts_with_key(store, settings, name));
    accounts.push_back(std::move(found.front()));
  }
  return accounts;
}

Result<> prepare_keys(LockedKeys& locked, const Rotation& rotation, std::optional<ByteView> password) {
  Rotation whole = rotation;
  if (const Account& first = rotation.accounts.front(); first.kind == store::Kind::trust) {
    TRY_ASSIGN(both, locked.store->atomically(store::Access::write, [&] {
      return both_directions(*locked.store, locked.settings, first);
    }));
    whole.accounts = std::move(both);
  }
  return change_each(
      locked, whole, [&](const Account& account, SealedKeys& keys, const KeyStages& stages) -> Result<> {
        if (stages.prepared && !rotation.is_forced) {
          return fail(cause::already_exists, "version ", stages.prepared->number,
                      " is already prepared; activate it, or replace it with --force");
        }
        TRY(locked.keyring.prepare_keys(account, password));
        TRY_ASSIGN(with_new, locked.store->keys(account));
        keys = std::move(with_new);
        if (stages.prepared)
          std::erase_if(keys, [&](const SealedKey& key) { return key.version == stages.prepared->number; });
        return {};
      });
}

Result<> activate_keys(LockedKeys& locked, const Rotation& rotation) {
  TRY(distribute_keys(locked));
  if (!rotation.is_forced) TRY(wait_for_daemons(locked.settings));
  return change_each(
      locked, rotation, [&](const Account& account, SealedKeys& keys, const KeyStages& stages) -> Result<> {
        if (!stages.prepared)
          return fail(cause::not_found, "no key is prepared; run `sesamectl key prepare` first");
        if (!rotation.is_forced) TRY(check_distributed(locked, account.name, cat(stages.prepared->number)));
        for (SealedKey& key : keys) {
          if (std::exchange(key.is_prepared, false)) key.since = whole_seconds(locked.session.now());
        }
        return {};
      });
}

Result<> retire_keys(LockedKeys& locked, const Rotation& rotation) {
  // It is enough that one account has an old key, as one direction of a trust may have got its first key from
  // this rotation.
  bool has_old = false;
  for (const Account& account : rotation.accounts) {
    TRY_ASSIGN(keys, locked.store->keys(account));
    has_old = has_old || KeyStages::of(keys).has_old;
  }
  return change_each(
      locked, rotation, [&](const Account&, SealedKeys& keys, const KeyStages& stages) -> Result<> {
        if (!has_old) return fail(cause::not_found, "there is no old key to retire");
        if (!stages.has_old) return {};
        if (const Instant time = stages.retirable_at(locked.settings);
            locked.session.now() < time && !rotation.is_forced) {
          return fail(cause::forbidden, "tickets under the old key are valid until ", format_time(time),
                      "; wait, or end them with --force");
        }
        std::erase_if(keys, [&](const SealedKey& key) { return key.version < stages.active.value().number; });
        return {};
      });
}

Result<> check_trust_password(ByteView password) {
  if (password.size() >= kMinTrustPasswordSize) return {};
  return fail(cause::weak_password, "a trust's password must be random and have at least ",
              kMinTrustPasswordSize, " characters; `openssl rand -hex 32` makes one");
}

}  // namespace sesame::admin
