#include "services/admin/history/recording_store.hpp"

#include "services/access/stored_rules.hpp"
#include "services/admin/certificates/authority.hpp"
#include "services/cards/authority.hpp"
#include "services/history/chain.hpp"
#include "services/passwords/policy.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/features.hpp"
#include "services/store/stored_records.hpp"

namespace sesame::admin {
namespace {

std::string versions_among(const std::vector<store::SealedKey>& keys) {
  std::map<std::uint32_t, bool> versions;
  for (const store::SealedKey& key : keys) versions[key.version] = key.is_prepared;
  store::Names words;
  for (const auto& [version, is_prepared] : versions)
    words.push_back(cat(version, is_prepared ? " (prepared)" : ""));
  return join(words);
}

std::string count_or_blank(std::size_t count) {
  return count == 0 ? "" : cat(count);
}

std::string time_or_blank(const std::optional<Instant>& time) {
  return time ? format_time(*time) : "";
}

bool is_policy_table(std::string_view table) {
  return std::ranges::count(policy_tables(), table) > 0;
}

}  // namespace

std::span<const std::string_view> policy_tables() {
  static constexpr std::array kTables{access::kAccessTable,      store::kBundleTable,
                                      store::kFeatureTable,      rights::kAdministrators.name,
                                      passwords::kPolicies.name, cards::kAuthorities.name};
  return kTables;
}

Result<std::optional<Bytes>> stored_value(store::Store& store, std::string_view kind,
                                          std::string_view subject) {
  if (kind == history::kRole) {
    TRY_ASSIGN(role, store.role(subject));
    return role ? std::optional(der::encode(store::StoredRole::of(*role))) : std::nullopt;
  }
  if (kind != history::kAccount) return store.record(kind, subject);
  TRY_ASSIGN(account, store.account(subject));
  if (!account) return std::nullopt;
  TRY_ASSIGN(profile, store.profile(*account));
  return der::encode(store::StoredAccount::of(*account, profile));
}

RecordingStore::RecordingStore(std::unique_ptr<store::Store> inner, std::function<Instant()> clock)
    : inner_(std::move(inner)), clock_(std::move(clock)) {
  share_directory_of(*inner_);
}

Result<> RecordingStore::transaction(store::Access access, const std::function<Result<>()>& body) {
  return inner_->transaction(access, [&]() -> Result<> {
    changes_.clear();
    is_in_transaction_ = true;
    const Result<> outcome = body();
    is_in_transaction_ = false;
    TRY(outcome);
    author_.time = whole_seconds(clock_());
    return history::append(*inner_, history::Chain::commands, author_, std::exchange(changes_, {}));
  });
}

Result<> RecordingStore::in_transaction(const std::function<Result<>()>& body) {
  return is_in_transaction_ ? body() : transaction(store::Access::write, body);
}

Result<> RecordingStore::note(history::Change change) {
  return in_transaction([&]() -> Result<> {
    changes_.push_back(change);
    return {};
  });
}

void RecordingStore::note_difference(const store::Account& account, history::Note note) {
  if (note.from != note.to) changes_.push_back(history::Change::of_account(account.name, std::move(note)));
}

Result<> RecordingStore::replace(std::string_view kind, std::string_view subject, std::optional<Bytes> after,
                                 const std::function<Result<>()>& write) {
  return in_transaction([&]() -> Result<> {
    TRY_ASSIGN(before, stored_value(*inner_, kind, subject));
    if (before != after)
      changes_.push_back({std::string(kind), std::string(subject), std::move(before), after});
    return write();
  });
}

Result<> RecordingStore::put_account(const store::Account& account, const store::Profile& profile) {
  return replace(history::kAccount, account.name, der::encode(store::StoredAccount::of(account, profile)),
                 [&] { return inner_->put_account(account, profile); });
}

Result<> RecordingStore::remove_account(const store::Account& account) {
  return replace(history::kAccount, account.name, std::nullopt,
                 [&] { return inner_->remove_account(account); });
}

Result<> RecordingStore::put_role(const store::Role& role) {
  return replace(history::kRole, role.name, der::encode(store::StoredRole::of(role)),
                 [&] { return inner_->put_role(role); });
}

Result<> RecordingStore::remove_role(std::string_view name) {
  return replace(history::kRole, name, std::nullopt, [&] { return inner_->remove_role(name); });
}

// A record of the register is also written again to mark it as renewed, which its successor shows.
Result<> RecordingStore::put_certificate(const store::Record& record) {
  return in_transaction([&]() -> Result<> {
    TRY_ASSIGN(entry, der::decode_versioned<Issued>(record.contents));
    if (entry.is_revoked || !entry.is_renewed) {
      changes_.push_back(history::Change::of_account(
          entry.holder, {entry.is_revoked ? "certificate revoked" : "certificate issued", "", record.name}));
    }
    return inner_->put_record(kIssuedTable, record);
  });
}

Result<> RecordingStore::put_record(std::string_view table, const store::Record& record) {
  if (table == kIssuedTable) return put_certificate(record);
  const auto write = [&] { return inner_->put_record(table, record); };
  return is_policy_table(table) ? replace(table, record.name, record.contents, write) : write();
}

Result<> RecordingStore::remove_record(std::string_view table, std::string_view name) {
  const auto write = [&] { return inner_->remove_record(table, name); };
  return is_policy_table(table) ? replace(table, name, std::nullopt, write) : write();
}

Result<> RecordingStore::put_keys(const store::Account& account, const std::vector<store::SealedKey>& keys) {
  return in_transaction([&]() -> Result<> {
    TRY_ASSIGN(before, inner_->keys(account));
    note_difference(account, {"key versions", versions_among(before), versions_among(keys)});
    return inner_->put_keys(account, keys);
  });
}

Result<> RecordingStore::put_login_state(const store::Account& account, const store::LoginState& state) {
  return in_transaction([&]() -> Result<> {
    TRY_ASSIGN(before, inner_->login_state(account));
    note_difference(account, {"password expires", time_or_blank(before.password_expires),
                              time_or_blank(state.password_expires)});
    note_difference(account, {"certificates", count_or_blank(before.certificates.size()),
                              count_or_blank(state.certificates.size())});
    return inner_->put_login_state(account, state);
  });
}

Result<> RecordingStore::raise_format() {
  return in_transaction([&]() -> Result<> {
    TRY_ASSIGN(is_raised, inner_->has_raised_format());
    if (is_raised) return {};
    changes_.push_back({.kind = std::string(history::kDomain),
                        .subject = "store",
                        .note = history::Note{"format", "", "raised"}});
    return inner_->raise_format();
  });
}

}  // namespace sesame::admin
