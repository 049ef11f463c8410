#include "tools/operations/delivery.hpp"

#include <unistd.h>

#include <climits>
#include <filesystem>
#include <thread>

#include "libbase/causes/login.hpp"
#include "libbase/secret_file.hpp"
#include "services/runtime/daemon_table.hpp"
#include "services/store/tables.hpp"
#include "tools/operations/doctor/probe.hpp"
#include "tools/operations/master_rotation.hpp"

namespace sesame::operations {
namespace {

// In the local table, a record for each server: this line, the time, and "NAME VERSION" for each key it
// holds.
constexpr std::string_view kHoldingsPrefix = "server ";
constexpr std::string_view kHoldingsHeading = "sesame holdings 1\n";
constexpr Duration kHoldingsLife = std::chrono::days(7);  // After that a server is taken to be gone.

constexpr Duration kReloadTimeout = Seconds(20);
constexpr Duration kUnwatchedReloadTime = Seconds(2);
constexpr Duration kReloadPoll = std::chrono::milliseconds(50);

bool have_same_keys(const krb::KeySet& a, const krb::KeySet& b) {
  return std::ranges::is_permutation(a, b, [](const krb::LongTermKey& x, const krb::LongTermKey& y) {
    return x.version == y.version && same_secret(x.key.bytes(), y.key.bytes());
  });
}

// Adds a line to `holdings` for each version, and says whether the file changed.
Result<bool> refresh_keytab(Workshop& shop, const krb::Principal& name, const std::string& path,
                            std::string& holdings) {
  TRY_ASSIGN(account, shop.store->account(name.name()));
  if (!account) return fail(cause::not_found, "the store has no account ", quote(name.name()));
  TRY_ASSIGN(keys, shop.keyring.keys_of(*account));
  if (keys.empty()) return fail(cause::not_found, quote(name.name()), " has no keys");
  for (const krb::LongTermKey& key : keys) {
    const std::string line = cat(account->name, " ", key.version, "\n");
    if (!holdings.ends_with(line)) holdings += line;
  }

  if (const auto file = read_key_file(path); !file.failed_with(cause::not_found)) {
    TRY(file);
    const auto held = krb::Keytab::decode(file->view());
    if (held && have_same_keys(held->keys_of(name), keys)) return false;
  }
  TRY(update_keytab(path, [&](krb::Keytab& keytab) {
    std::erase_if(keytab.entries, [&](const krb::KeytabEntry& entry) { return entry.principal == name; });
    keytab.add(name, keys, current_time());
  }));
  return true;
}

Result<> record_holdings(Workshop& shop, std::string holdings) {
  for (const MasterName& master : kMasterNames) {
    TRY_ASSIGN(keys, store::MasterKeys::load(shop.settings, master.which));
    for (const std::string& fingerprint : keys.fingerprints())
      holdings += cat(master.name, " ", fingerprint, "\n");
  }
  std::array<char, HOST_NAME_MAX + 1> host{};
  gethostname(host.data(), host.size() - 1);
  std::error_code ignored;
  const std::string name = cat(kHoldingsPrefix, host.data(), ":",
                               std::filesystem::weakly_canonical(shop.settings.path, ignored).string());
  const std::string text = cat(kHoldingsHeading, format_time(current_time()), "\n", holdings);
  return shop.store->transaction(store::Access::write, [&] {
    return shop.store->put_record(store::kLocalTable, {name, to_bytes(bytes_of(text))});
  });
}

}  // namespace

Result<> update_keytab(const std::string& path, const std::function<void(krb::Keytab&)>& change) {
  return update_secret_file(path, [&](ByteView old) -> Result<Secret> {
    TRY_ASSIGN(keytab, old.empty() ? krb::Keytab()
                                   : krb::Keytab::decode(old).within("will not overwrite ", quote(path)));
    change(keytab);
    return keytab.encode();
  });
}

Result<store::Names> deliver_keys(Workshop& shop) {
  const Settings& settings = shop.settings;
  std::vector<std::pair<krb::Principal, std::string>> keytabs;
  if (!settings.pas.listen.empty())
    keytabs.emplace_back(krb::Principal::pas(settings.realm), settings.pas.keytab);
  if (!settings.pvf.host.empty()) {
    keytabs.emplace_back(krb::Principal::pvf(settings.pvf.host, settings.realm), settings.pvf.keytab);
  }
  store::Names changed;
  std::string holdings;
  for (const auto& [name, path] : keytabs) {
    TRY_ASSIGN(is_changed, refresh_keytab(shop, name, path, holdings));
    if (is_changed) changed.push_back(path);
  }
  if (settings.store.kind == Settings::StoreKind::ldap) TRY(record_holdings(shop, holdings));
  return changed;
}

Result<> wait_for_daemons(const Settings& settings) {
  const auto began = std::chrono::steady_clock::now();
  for (const runtime::DaemonInfo& info : runtime::daemon_table(settings)) {
    if (!info.is_here) continue;
    if (info.metrics.empty()) {
      std::this_thread::sleep_until(began + kUnwatchedReloadTime);
      continue;
    }
    // One that is not running will read the files when it starts.
    while (ask_metric(info.metrics.front(), "sesame_files_current").value_or(1) == 0) {
      if (std::chrono::steady_clock::now() > began + kReloadTimeout) {
        return fail(cause::io_failure, info.program(),
                    " has not taken up its new files; `sesamectl status` says why");
      }
      std::this_thread::sleep_for(kReloadPoll);
    }
  }
  return {};
}

Result<> check_delivered(Workshop& shop, const std::string& name, const std::string& version) {
  TRY_ASSIGN(records, shop.store->records(store::kLocalTable));
  for (const store::Record& record : records) {
    if (!record.name.starts_with(kHoldingsPrefix)) continue;
    std::string_view text = text_of(record.contents);
    if (!text.starts_with(kHoldingsHeading)) {
      return fail(cause::unsupported, "the ", printable(record.name),
                  " runs a later release; upgrade this one first");
    }
    text.remove_prefix(kHoldingsHeading.size());
    const Instant seen = parse_time(text.substr(0, text.find('\n'))).value_or(current_time());
    const auto has = [text](const std::string& start) {
      return text.find(cat("\n", start)) != std::string_view::npos;
    };
    if (current_time() > seen + kHoldingsLife || !has(name + " ") || has(cat(name, " ", version, "\n")))
      continue;
    return fail(
        cause::wrong_key_version, "the ", printable(record.name), " does not have the prepared key yet; ",
        master_named(name) ? "copy the master key's file to it, and " : "", "run `sesamectl maintain` there");
  }
  return {};
}

}  // namespace sesame::operations
