#include "services/admin/keys/key_distribution.hpp"

#include <unistd.h>

#include <climits>
#include <filesystem>
#include <thread>

#include "libbase/causes/login.hpp"
#include "libbase/secret_file.hpp"
#include "services/admin/keys/master_rotation.hpp"
#include "services/host/daemon_table.hpp"
#include "services/probe/probe.hpp"
#include "services/store/tables.hpp"

namespace sesame::admin {
namespace {

// The local table has a record for each server. It holds the heading, the time, and a line "NAME VERSION" for
// each key that the server has.
constexpr std::string_view kHeldKeysPrefix = "server ";
constexpr std::string_view kHeldKeysHeading = "sesame holdings 1\n";
constexpr Duration kHeldKeysLifetime = std::chrono::days(7);  // After that a server is taken to be gone.

constexpr Duration kReloadTimeout = Seconds(20);
constexpr Duration kUnwatchedReloadTime = Seconds(2);
constexpr Duration kReloadPoll = std::chrono::milliseconds(50);

bool have_same_keys(const krb::KeySet& a, const krb::KeySet& b) {
  return std::ranges::is_permutation(a, b, [](const krb::LongTermKey& x, const krb::LongTermKey& y) {
    return x.version == y.version && same_secret(x.key.bytes(), y.key.bytes());
  });
}

// Adds a line to `held_keys` for each version, and says whether the file changed.
Result<bool> refresh_keytab(LockedKeys& locked, const krb::Principal& name, const std::string& path,
                            std::string& held_keys) {
  TRY_ASSIGN(account, locked.store->account(name.name()));
  if (!account) return fail(cause::not_found, "the store has no account ", quote(name.name()));
  TRY_ASSIGN(keys, locked.keyring.keys_of(*account));
  if (keys.empty()) return fail(cause::not_found, quote(name.name()), " has no keys");
  for (const krb::LongTermKey& key : keys) {
    const std::string line = cat(account->name, " ", key.version, "\n");
    if (!held_keys.ends_with(line)) held_keys += line;
  }

  if (const auto file = read_key_file(path); !file.failed_with(cause::not_found)) {
    TRY(file);
    const auto held = krb::Keytab::decode(file->view());
    if (held && have_same_keys(held->keys_of(name), keys)) return false;
  }
  TRY(update_keytab(path, [&](krb::Keytab& keytab) {
    std::erase_if(keytab.entries, [&](const krb::KeytabEntry& entry) { return entry.principal == name; });
    keytab.add(name, keys, locked.session.now());
  }));
  return true;
}

Result<> record_held_keys(LockedKeys& locked, std::string held_keys) {
  for (const MasterKeyName& master : kMasterKeyNames) {
    TRY_ASSIGN(keys, store::MasterKeys::load(locked.settings, master.which));
    for (const std::string& fingerprint : keys.fingerprints())
      held_keys += cat(master.name, " ", fingerprint, "\n");
  }
  const std::string name = cat(kHeldKeysPrefix, name_of_server(locked.settings));
  const std::string text = cat(kHeldKeysHeading, format_time(locked.session.now()), "\n", held_keys);
  return locked.store->transaction(store::Access::write, [&] {
    return locked.store->put_record(store::kLocalTable, {name, to_bytes(bytes_of(text))});
  });
}

}  // namespace

std::string name_of_server(const Settings& settings) {
  std::array<char, HOST_NAME_MAX + 1> name{};
  gethostname(name.data(), name.size() - 1);
  std::error_code ignored;
  return cat(name.data(), ":", std::filesystem::weakly_canonical(settings.path, ignored).string());
}

Result<> update_keytab(const std::string& path, const std::function<void(krb::Keytab&)>& change) {
  return update_secret_file(path, [&](ByteView old) -> Result<Secret> {
    TRY_ASSIGN(keytab, old.empty() ? krb::Keytab()
                                   : krb::Keytab::decode(old).within("will not overwrite ", quote(path)));
    change(keytab);
    return keytab.encode();
  });
}

Result<store::Names> distribute_keys(LockedKeys& locked) {
  const Settings& settings = locked.settings;
  std::vector<std::pair<krb::Principal, std::string>> keytabs;
  if (!settings.pas.listen.empty())
    keytabs.emplace_back(krb::Principal::pas(settings.realm), settings.pas.keytab);
  if (!settings.pvf.host.empty()) {
    keytabs.emplace_back(krb::Principal::pvf(settings.pvf.host, settings.realm), settings.pvf.keytab);
  }
  store::Names changed;
  std::string held_keys;
  for (const auto& [name, path] : keytabs) {
    TRY_ASSIGN(is_changed, refresh_keytab(locked, name, path, held_keys));
    if (is_changed) changed.push_back(path);
  }
  if (settings.store.kind == Settings::StoreKind::ldap) TRY(record_held_keys(locked, held_keys));
  return changed;
}

Result<> wait_for_daemons(const Settings& settings) {
  const auto began = std::chrono::steady_clock::now();
  for (const host::DaemonInfo& info : host::daemon_table(settings)) {
    if (!info.is_here) continue;
    if (info.metrics.empty()) {
      std::this_thread::sleep_until(began + kUnwatchedReloadTime);
      continue;
    }
    // A daemon that is not running will read the files when it starts.
    while (probe::ask_metric(info.metrics.front(), "sesame_files_current").value_or(1) == 0) {
      if (std::chrono::steady_clock::now() > began + kReloadTimeout) {
        return fail(cause::io_failure, info.program(),
                    " has not taken up its new files; `sesamectl status` says why");
      }
      std::this_thread::sleep_for(kReloadPoll);
    }
  }
  return {};
}

Result<bool> is_servers_host(store::Store& store, const Settings& settings, const std::string& host) {
  if (host == settings.pvf.host) return true;
  const std::string name = krb::Principal::pvf(host, settings.realm).name();
  TRY_ASSIGN(records, store.records(store::kLocalTable));
  return std::ranges::any_of(records, [&](const store::Record& record) {
    return record.name.starts_with(kHeldKeysPrefix) &&
           text_of(record.contents).find(cat("\n", name, " ")) != std::string_view::npos;
  });
}

Result<> check_distributed(LockedKeys& locked, const std::string& name, const std::string& version) {
  TRY_ASSIGN(records, locked.store->records(store::kLocalTable));
  for (const store::Record& record : records) {
    if (!record.name.starts_with(kHeldKeysPrefix)) continue;
    std::string_view text = text_of(record.contents);
    if (!text.starts_with(kHeldKeysHeading)) {
      return fail(cause::unsupported, "the ", printable(record.name),
                  " runs a later release; upgrade this one first");
    }
    text.remove_prefix(kHeldKeysHeading.size());
    const Instant seen = parse_time(text.substr(0, text.find('\n'))).value_or(locked.session.now());
    const auto has = [text](const std::string& start) {
      return text.find(cat("\n", start)) != std::string_view::npos;
    };
    if (locked.session.now() > seen + kHeldKeysLifetime || !has(name + " ") ||
        has(cat(name, " ", version, "\n")))
      continue;
    return fail(cause::wrong_key_version, "the ", printable(record.name),
                " does not have the prepared key yet; ",
                master_key_named(name) ? "copy the master key's file to it, and " : "",
                "run `sesamectl maintain` there");
  }
  return {};
}

}  // namespace sesame::admin
