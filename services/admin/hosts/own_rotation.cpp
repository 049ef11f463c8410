#include "services/admin/hosts/own_rotation.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/ecma/certified.hpp"
#include "services/admin/keys/key_distribution.hpp"
#include "services/admin/keys/rotation.hpp"
#include "services/host/clock_record.hpp"
#include "services/revocation/marks.hpp"
#include "services/revocation/tables.hpp"

namespace sesame::admin {
namespace {

// With an interval that is shorter than a ticket's life, versions would otherwise pile up for ever.
constexpr std::size_t kMaxOwnVersions = 8;
constexpr std::int64_t kMaxScheduleSeconds = Seconds(std::chrono::years(1000)).count();

// An account whose key the caller has proved.
struct ProvenAccount {
  store::Account account;
  krb::KeySet keys;
  KeyStages stages;
  std::size_t versions = 0;
  std::vector<SharedKey> proven;

  bool is_proven(const std::optional<KeyStages::Version>& version) const {
    return version && std::ranges::count(proven, version->number, &SharedKey::version) > 0;
  }
};

Result<> check_signed_by_pvf(store::Store& store, const Settings& settings, const HostCall& call,
                             Instant now) {
  const krb::Principal pvf = principal_of(HostAccount::pvf, call.request->host, settings.realm);
  TRY_ASSIGN(authority, crypto::Certificate::load(settings.authority));
  TRY_ASSIGN(crl, store.record(store::kCertificateTable, store::kCrlRecord));
  TRY_ASSIGN(trust, ecma::DomainTrust(settings.realm, authority).with_crl(crl.value_or(Bytes())));
  TRY_ASSIGN(published, store.record(store::kCertificateTable, pvf.name()));
  if (!published) return fail(cause::forbidden, "there is no PVF on ", quote(call.request->host));
  TRY_ASSIGN(certified, trust.check(*published, ecma::Part::pvf, crypto::KeyUsage::signing, now));
  if (certified.name != pvf)
    return fail(cause::wrong_certificate, "the store has another's certificate for ", quote(pvf.name()));
  TRY_ASSIGN(key, certified.certificate.public_key());
  return call.check_signature(key);
}

// A server's keys are replaced in stages. Whoever had stolen the old ones could otherwise fetch the new ones
// between two stages.
Result<> check_is_no_server(store::Store& store, const Settings& settings, const std::string& host) {
  TRY_ASSIGN(is_server, is_servers_host(store, settings, host));
  if (!is_server) return {};
  return fail(cause::forbidden, quote(host), " is a server, whose keys are not handed out over the network");
}

Result<ProvenAccount> proven_account(const AdminSession& session, store::Store& store, const HostCall& call) {
  const Settings& settings = session.settings();
  const HostAccount which = call.request->keys.value().account;
  const std::string name = principal_of(which, call.request->host, settings.realm).name();
  const auto unproven = [&] {
    return fail(cause::forbidden, "the host holds no current key of ", quote(name),
                "; it must join again, with an invitation that has --replace");
  };
  TRY_ASSIGN(account, store.account(name));
  if (!account || account->kind != (which == HostAccount::pvf ? store::Kind::pvf : store::Kind::service))
    return unproven();
  TRY_ASSIGN(keyring, session.open_keyring(store, store::KeyAccess::service_keys));
  TRY_ASSIGN(keys, keyring.keys_of(*account));
  std::vector<SharedKey> shared = shared_keys_of(keys);
  const std::size_t versions = shared.size();
  std::erase_if(shared, [&](const SharedKey& each) { return !call.proves(each); });
  if (shared.empty()) return unproven();
  TRY(check_signed_by_pvf(store, settings, call, session.now()));
  TRY(check_is_no_server(store, settings, call.request->host));
  if (account->is_disabled || account->has_expired(session.now()))
    return fail(cause::client_disabled, quote(name), " is disabled or has expired");
  TRY_ASSIGN(sealed, store.keys(*account));
  return ProvenAccount{std::move(*account), std::move(keys), KeyStages::of(sealed), versions,
                       std::move(shared)};
}

Result<ProvenAccount> read_proven_account(AdminSession& session, const HostCall& call) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&] { return proven_account(session, *opened, call); });
}

OwnKeysStage stage_due(const AdminSession& session, const ProvenAccount& held, const HostCall& call) {
  const OwnKeysRequest& schedule = call.request->keys.value();
  const auto has_passed = [&](const std::optional<KeyStages::Version>& version, std::int64_t seconds) {
    return schedule.interval > 0 && version &&
           session.now() >=
               version->since + Seconds(std::clamp<std::int64_t>(seconds, 0, kMaxScheduleSeconds));
  };
  const KeyStages& stages = held.stages;
  if (stages.has_old && held.is_proven(stages.active) &&
      session.now() >= stages.retirable_at(session.settings()))
    return OwnKeysStage::retired;
  if (held.is_proven(stages.prepared) && has_passed(stages.prepared, schedule.notice))
    return OwnKeysStage::activated;
  if (!stages.prepared && held.versions < kMaxOwnVersions && has_passed(stages.active, schedule.interval))
    return OwnKeysStage::prepared;
  return OwnKeysStage::none;
}

Result<> take_stage(const AdminSession& session, store::Store& store, const ProvenAccount& held,
                    OwnKeysStage stage) {
  if (stage == OwnKeysStage::prepared) {
    TRY_ASSIGN(keyring, session.open_keyring(store, store::KeyAccess::service_keys));
    return keyring.prepare_keys(held.account, std::nullopt);
  }
  TRY_ASSIGN(keys, store.keys(held.account));
  if (stage == OwnKeysStage::retired) {
    std::erase_if(
        keys, [&](const store::SealedKey& key) { return key.version < held.stages.active.value().number; });
  } else {
    for (store::SealedKey& key : keys) {
      if (std::exchange(key.is_prepared, false)) key.since = whole_seconds(session.now());
    }
  }
  return store.put_keys(held.account, keys);
}

// The LDAP servers must agree and the clock must not have jumped, as for a rotation on a server.
Result<OwnKeysStage> advance_own_keys(AdminSession& session, const HostCall& call) {
  TRY(host::check_clock(session.settings()));
  TRY(check_replicas_agree(session.settings()));
  TRY_ASSIGN(opened, session.store_for_action("key"));
  return opened->atomically(store::Access::write, [&]() -> Result<OwnKeysStage> {
    TRY_ASSIGN(held, proven_account(session, *opened, call));
    const OwnKeysStage stage = stage_due(session, held, call);
    if (stage == OwnKeysStage::none) return stage;
    TRY(take_stage(session, *opened, held, stage));
    TRY(store::mark_policy_changed(*opened));
    return stage;
  });
}

}  // namespace

Result<> authenticate_key_holder(AdminSession& session, const HostCall& call) {
  TRY(read_proven_account(session, call));
  return {};
}

Result<Secret> rotate_own_keys(AdminSession& session, const HostCall& call) {
  const Settings& settings = session.settings();
  TRY_ASSIGN(before, read_proven_account(session, call));
  const bool is_due = stage_due(session, before, call) != OwnKeysStage::none;
  TRY_ASSIGN(stage, is_due ? advance_own_keys(session, call) : OwnKeysStage::none);
  // The host logs in with its newest key at any server, and drops each version that the reply lacks. So its
  // keytab may change only while every replica has the same keys.
  const bool changes_keytab =
      is_due || before.proven.size() != before.versions || call.proofs.size() != before.versions;
  if (changes_keytab) TRY(check_replicas_agree(settings));
  TRY_ASSIGN(held, changes_keytab ? read_proven_account(session, call) : std::move(before));

  krb::Keytab keytab;
  keytab.add(principal_of(call.request->keys.value().account, call.request->host, settings.realm), held.keys,
             session.now());
  const Secret file = keytab.encode();
  return call.reply(held.proven.front(),
                    der::encode<Secret>(OwnKeys{stage, held.keys.front().version, file.view()}).view());
}

}  // namespace sesame::admin
