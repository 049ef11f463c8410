#include "services/admin/hosts/key_refresh.hpp"

#include "libbase/file_access.hpp"
#include "services/admin/hosts/join.hpp"
#include "services/admin/keys/key_distribution.hpp"

namespace sesame::admin {
namespace {

bool are_same_shared_keys(const std::vector<SharedKey>& a, const std::vector<SharedKey>& b) {
  return std::ranges::equal(a, b, [](const SharedKey& x, const SharedKey& y) {
    return x.version == y.version && same_secret(x.key.view(), y.key.view());
  });
}

void note_own_stage(const OwnKeys& answer, const std::string& name, MaintenanceOutcome& outcome) {
  if (answer.stage == OwnKeysStage::prepared) outcome.rotations.push_back({RotationStage::prepare, name});
  if (answer.stage == OwnKeysStage::activated)
    outcome.rotations.push_back({RotationStage::activate, name, answer.active_version});
  if (answer.stage == OwnKeysStage::retired) outcome.rotations.push_back({RotationStage::retire, name});
}

Result<> refresh_own_keytab(const Settings& settings, HostAccount account, const std::string& path,
                            Instant now, MaintenanceOutcome& outcome) {
  const krb::Principal name = principal_of(account, settings.pvf.host, settings.realm);
  TRY_ASSIGN(key, crypto::PrivateKey::load(settings.pvf.signing_key));
  TRY_ASSIGN(held, krb::load_keys(path, name));
  const std::vector<SharedKey> shared = shared_keys_of(held);
  if (shared.size() == 1 && settings.rotation.interval == Seconds(0)) return {};
  // The request may activate the newest version, so the PVF must have read it by then.
  if (shared.size() > 1 && account == HostAccount::pvf) TRY(wait_for_daemons(settings));

  const OwnKeysRequest request{account, settings.rotation.interval.count(), settings.rotation.notice.count()};
  TRY_ASSIGN(body, call_as_host(settings, {.host = settings.pvf.host, .keys = request}, shared, key));
  TRY_ASSIGN(answer, der::decode<OwnKeys>(body.view()));
  TRY_ASSIGN(given, krb::Keytab::decode(answer.keytab));
  const krb::KeySet keys = given.keys_of(name);
  if (keys.empty()) return fail(cause::malformed, "the administration server has sent no key");
  note_own_stage(answer, name.name(), outcome);
  if (are_same_shared_keys(shared, shared_keys_of(keys))) return {};
  TRY(update_keytab(path, [&](krb::Keytab& keytab) {
    std::erase_if(keytab.entries, [&](const krb::KeytabEntry& entry) { return entry.principal == name; });
    keytab.add(name, keys, now);
  }));
  outcome.updated_keytabs.push_back(path);
  return {};
}

}  // namespace

Result<> refresh_host_keys(const Settings& settings, Instant now, MaintenanceOutcome& outcome) {
  const std::string folder = folder_of(settings.path);
  TRY_ASSIGN(is_joined, has_joined(folder));
  if (!is_joined) return {};
  TRY_ASSIGN(lock, lock_domain(settings));
  for (const auto& [account, path] : {std::pair(HostAccount::pvf, settings.pvf.keytab),
                                      std::pair(HostAccount::service, path_in(folder, kHostKeytab))}) {
    if (account == HostAccount::service && !file_exists(path).value_or(true)) continue;
    const Result<> refreshed = refresh_own_keytab(settings, account, path, now, outcome).within(quote(path));
    if (!refreshed) outcome.problems.push_back({MaintenanceTask::keys, refreshed.error()});
  }
  return {};
}

}  // namespace sesame::admin
