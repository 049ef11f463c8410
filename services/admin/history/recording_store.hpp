// A store that adds whatever is changed through it to the history, in the same transaction.
#pragma once

#include "services/history/entry.hpp"
#include "services/store/store.hpp"

namespace sesame::admin {

// Returns the tables whose records' values the history holds. They are the rest of the policy, and hold no
// secret.
std::span<const std::string_view> policy_tables();

// Passes every call on to another store. Operations reach the store only through it, so none can forget to
// record a change. Of keys it records only the versions.
class RecordingStore final : public store::Store {
 public:
  RecordingStore(std::unique_ptr<store::Store> inner, std::function<Instant()> clock);

  // Says who makes the changes that follow. Their time is read from the clock.
  void set_author(history::Author author) { author_ = std::move(author); }

  // Adds a change of the caller's own to the history.
  Result<> note(history::Change change);

  // These functions write, and record what they change.
  Result<> transaction(store::Access access, const std::function<Result<>()>& body) override;
  Result<> put_account(const store::Account& account, const store::Profile& profile) override;
  Result<> put_keys(const store::Account& account, const std::vector<store::SealedKey>& keys) override;
  Result<> put_role(const store::Role& role) override;
  Result<> remove_account(const store::Account& account) override;
  Result<> remove_role(std::string_view name) override;
  Result<> put_record(std::string_view table, const store::Record& record) override;
  Result<> remove_record(std::string_view table, std::string_view name) override;
  Result<> raise_format() override;
  Result<> put_login_state(const store::Account& account, const store::LoginState& state) override;

  // These functions only read.
  std::optional<std::uint64_t> generation() const override { return inner_->generation(); }
  Result<std::optional<store::Account>> account(std::string_view name) override {
    return inner_->account(name);
  }
  Result<std::optional<store::Account>> account_by_alias(std::string_view alias) override {
    return inner_->account_by_alias(alias);
  }
  Result<std::vector<store::Account>> accounts() override { return inner_->accounts(); }
  Result<std::vector<store::Account>> trusts() override { return inner_->trusts(); }
  Result<std::vector<store::Account>> served_by(std::string_view host) override {
    return inner_->served_by(host);
  }
  Result<std::vector<store::Account>> accounts_listing(const store::List<store::Profile>& list,
                                                       std::string_view value) override {
    return inner_->accounts_listing(list, value);
  }
  Result<store::Profile> profile(const store::Account& account) override { return inner_->profile(account); }
  Result<std::vector<store::SealedKey>> keys(const store::Account& account) override {
    return inner_->keys(account);
  }
  Result<store::LoginState> login_state(const store::Account& account) override {
    return inner_->login_state(account);
  }
  Result<std::optional<store::Role>> role(std::string_view name) override { return inner_->role(name); }
  Result<store::Names> role_names() override { return inner_->role_names(); }
  Result<store::Names> tables() override { return inner_->tables(); }
  Result<std::optional<Bytes>> record(std::string_view table, std::string_view name) override {
    return inner_->record(table, name);
  }
  Result<std::vector<store::Record>> records(std::string_view table) override {
    return inner_->records(table);
  }
  Result<std::vector<Bytes>> revocations_of(std::string_view subject) override {
    return inner_->revocations_of(subject);
  }
  Result<std::uint64_t> visit_revocations(std::uint64_t position, const RecordVisitor& visit) override {
    return inner_->visit_revocations(position, visit);
  }
  std::string replica_name() const override { return inner_->replica_name(); }
  Result<bool> has_raised_format() override { return inner_->has_raised_format(); }

 private:
  Result<> in_transaction(const std::function<Result<>()>& body);
  Result<> replace(std::string_view kind, std::string_view subject, std::optional<Bytes> after,
                   const std::function<Result<>()>& write);
  Result<> put_certificate(const store::Record& record);
  void note_difference(const store::Account& account, history::Note note);

  std::unique_ptr<store::Store> inner_;
  std::function<Instant()> clock_;
  history::Author author_;
  bool is_in_transaction_ = false;
  std::vector<history::Change> changes_;  // These are the open transaction's.
};

// Returns an account, a role or a record in the form in which the history holds it, or nothing if it is
// absent.
Result<std::optional<Bytes>> stored_value(store::Store& store, std::string_view kind,
                                          std::string_view subject);

}  // namespace sesame::admin
