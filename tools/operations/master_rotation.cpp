#include "tools/operations/master_rotation.hpp"

#include "tools/console/progress.hpp"
#include "tools/operations/delivery.hpp"

namespace sesame::operations {
namespace {

constexpr std::size_t kResealBatch = 200;

struct MasterStages {
  store::MasterKeys keys;
  store::Names fingerprints;
  std::size_t active;

  static Result<MasterStages> of(store::Store& store, const Settings& settings, const MasterName& master) {
    TRY_ASSIGN(keys, store::MasterKeys::load(settings, master.which));
    TRY_ASSIGN(active, keys.active(store));
    store::Names fingerprints = keys.fingerprints();
    return MasterStages{std::move(keys), std::move(fingerprints), active};
  }

  bool has_prepared() const { return active + 1 < fingerprints.size(); }
};

// In short transactions, so that logins go on. LDAP guards only a transaction's first entry against another
// writer, and this must not undo a change of password.
Result<> reseal_all(Workshop& shop) {
  const std::size_t batch = shop.settings.store.kind == Settings::StoreKind::ldap ? 1 : kResealBatch;
  TRY_ASSIGN(accounts, shop.store->accounts());
  console::Progress progress("sealing keys again");
  for (std::size_t first = 0; first < accounts.size(); first += batch) {
    const auto some = std::span(accounts).subspan(first, std::min(batch, accounts.size() - first));
    const auto reseal_some = [&]() -> Result<> {
      for (const store::Account& account : some) TRY(shop.keyring.reseal(account));
      return {};
    };
    TRY(shop.store->transaction(store::Access::write, reseal_some));
    progress.update(first + some.size(), accounts.size());
  }
  return {};
}

}  // namespace

std::optional<MasterName> master_named(std::string_view name) {
  const auto* found = std::ranges::find(kMasterNames, name, &MasterName::name);
  return found == kMasterNames.end() ? std::nullopt : std::optional(*found);
}

Result<> prepare_master(Workshop& shop, const MasterName& master, bool is_forced) {
  TRY_ASSIGN(stages, MasterStages::of(*shop.store, shop.settings, master));
  if (stages.has_prepared() && !is_forced) {
    return fail(cause::already_exists,
                "a master key is already prepared; activate it, or pass it over with --force");
  }
  TRY(stages.keys.prepare());
  TRY(deliver_keys(shop));
  return {};
}

Result<> activate_master(Workshop& shop, const MasterName& master, bool is_forced) {
  TRY_ASSIGN(stages, MasterStages::of(*shop.store, shop.settings, master));
  if (!stages.has_prepared())
    return fail(cause::not_found, "no key is prepared; run `sesamectl key prepare` first");
  TRY(deliver_keys(shop));
  if (!is_forced) {
    TRY(check_in_step(shop.settings));
    TRY(check_delivered(shop, std::string(master.name), stages.fingerprints.back()));
  }
  TRY(shop.store->transaction(store::Access::write, [&] {
    return stages.keys.activate(*shop.store, stages.fingerprints.size() - 1);
  }));
  if (!is_forced) TRY(check_in_step(shop.settings));
  return reseal_all(shop);
}

Result<> retire_master(Workshop& shop, const MasterName& master, bool is_forced) {
  TRY_ASSIGN(stages, MasterStages::of(*shop.store, shop.settings, master));
  if (stages.has_prepared()) return fail(cause::forbidden, "a master key is prepared; activate it first");
  if (stages.active == 0) return fail(cause::not_found, "there is no old key to retire");
  // A server that had not yet heard of the new key may have sealed under the old one since.
  if (!is_forced) TRY(check_in_step(shop.settings));
  TRY(reseal_all(shop));
  if (!is_forced) TRY(check_in_step(shop.settings));
  TRY(stages.keys.keep_only(stages.active));
  TRY(deliver_keys(shop));
  return {};
}

Result<Report> describe_master(store::Store& store, const Settings& settings, const MasterName& master) {
  TRY_ASSIGN(stages, MasterStages::of(store, settings, master));
  Report report;
  report.set("active", stages.fingerprints.at(stages.active));
  if (stages.has_prepared()) report.set("prepared", stages.fingerprints.back());
  if (stages.active > 0) report.set("old keys", stages.active);
  return report;
}

}  // namespace sesame::operations
