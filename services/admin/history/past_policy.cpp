#include "services/admin/history/past_policy.hpp"

#include "services/admin/history/recording_store.hpp"
#include "services/history/chain.hpp"
#include "services/store/stored_records.hpp"

namespace sesame::admin {
namespace {

// The kind and the subject of a change.
using Place = std::pair<std::string, std::string>;

Result<std::vector<Place>> places_in(store::Store& store) {
  std::vector<Place> places;
  TRY_ASSIGN(accounts, store.accounts());
  places.reserve(accounts.size());
  for (store::Account& account : accounts) places.emplace_back(history::kAccount, std::move(account.name));
  TRY_ASSIGN(roles, store.role_names());
  for (std::string& name : roles) places.emplace_back(history::kRole, std::move(name));
  for (const std::string_view table : policy_tables()) {
    TRY_ASSIGN(records, store.records(table));
    for (store::Record& record : records) places.emplace_back(table, std::move(record.name));
  }
  return places;
}

Result<> put_value(store::Store& store, const Place& place, const Bytes& value) {
  if (place.first == history::kRole) {
    TRY_ASSIGN(stored, store::decode_stored<store::StoredRole>(value));
    TRY_ASSIGN(role, stored.role());
    return store.put_role(role);
  }
  if (place.first != history::kAccount) return store.put_record(place.first, {place.second, value});
  TRY_ASSIGN(stored, store::decode_stored<store::StoredAccount>(value));
  TRY_ASSIGN(account, stored.account());
  TRY_ASSIGN(profile, stored.profile());
  // A rename that a wrong clock has put on both sides of the time leaves two names with one id.
  account.id = store::new_account_id();
  return store.put_account(account, profile);
}

bool begins_with_the_domain(const std::vector<history::Entry>& entries) {
  return !entries.empty() && entries.front().author.action == "init";
}

Result<store::Names> unrecorded_changes(store::Store& store, const std::vector<history::Entry>& entries) {
  std::map<Place, std::optional<Bytes>> last;
  for (const history::Entry& entry : entries) {
    for (const history::Change& change : entry.changes) {
      if (!change.note) last[{change.kind, change.subject}] = change.after;
    }
  }
  if (begins_with_the_domain(entries)) {
    TRY_ASSIGN(places, places_in(store));
    for (Place& place : places) last.try_emplace(std::move(place));
  }
  store::Names problems;
  for (const auto& [place, recorded] : last) {
    TRY_ASSIGN(value, stored_value(store, place.first, place.second));
    if (value != recorded) {
      problems.push_back(
          cat(printable(place.first), " ", quote(place.second), " is not as the history says"));
    }
  }
  return problems;
}

}  // namespace

Result<PastPolicy> policy_at(store::Store& store, const Settings& settings, Instant at) {
  TRY_ASSIGN(entries, history::read_entries(store));
  PastPolicy past;
  if (!entries.empty() && !begins_with_the_domain(entries) && at < entries.front().author.time)
    past.history_begins = entries.front().author.time;
  // The first change of a subject after the time says what it was until then.
  std::map<Place, std::optional<Bytes>> values;
  for (const history::Entry& entry : entries) {
    if (entry.author.time <= at) continue;
    for (const history::Change& change : entry.changes) {
      if (!change.note) values.try_emplace({change.kind, change.subject}, change.before);
    }
  }
  if (values.empty()) return past;
  TRY_ASSIGN(places, places_in(store));
  for (Place& place : places) {
    if (values.contains(place)) continue;
    TRY_ASSIGN(value, stored_value(store, place.first, place.second));
    values.emplace(std::move(place), std::move(value));
  }
  TRY_ASSIGN(copy, store::MemoryStore::create(settings.realm));
  const auto fill = [&]() -> Result<> {
    for (const auto& [place, value] : values) {
      if (value) TRY(put_value(*copy.store, place, *value));
    }
    return {};
  };
  TRY(copy.store->transaction(store::Access::write, fill));
  past.copy = std::move(copy);
  return past;
}

Result<HistoryCheck> check_history(AdminSession& session, const store::Names& expected) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<HistoryCheck> {
    TRY_ASSIGN(permissions, session.permissions(*opened));
    TRY(permissions.check(rights::Right::history));
    TRY_ASSIGN(chain, history::check_chain(*opened, expected));
    HistoryCheck check{chain.entries.size(), std::move(chain.heads), std::move(chain.problems)};
    TRY_ASSIGN(unrecorded, unrecorded_changes(*opened, chain.entries));
    std::ranges::move(unrecorded, std::back_inserter(check.problems));
    return check;
  });
}

}  // namespace sesame::admin
