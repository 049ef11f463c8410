// The rules for the names and lists of an account, a role or a trust. They are the same whether the entry
// comes from domain.toml or from an operation of entries.hpp.
#pragma once

#include <set>

#include "services/admin/policy/policy.hpp"

namespace sesame::admin {

// The unchecked values of one entry, under their keys in domain.toml. It also receives the mistakes in them.
class EntryInput {
 public:
  EntryInput() = default;
  EntryInput(const EntryInput&) = delete;
  EntryInput& operator=(const EntryInput&) = delete;
  virtual ~EntryInput() = default;

  // Returns the entry's name, as it was written.
  virtual const std::string& name() const = 0;

  // Returns whether the entry gives this key a value.
  virtual bool has(std::string_view key) const = 0;

  // Each returns the value of a key, or nothing if it is absent or of the wrong type.
  virtual std::optional<std::string> text(std::string_view key) = 0;
  virtual std::optional<store::Names> texts(std::string_view key) = 0;

  // Records a mistake in the value of `key`, or in the entry's name if `key` is empty.
  virtual void mistake(std::string_view key, const Error& error) = 0;

  // Records a mistake in one item of a list.
  virtual void mistake_in_list(std::string_view key, std::string_view item, const Error& error) = 0;
};

// The names of the entries that one change adds or replaces. Accounts' names are as the store keeps them.
struct ChangedNames {
  std::set<std::string> users;
  std::set<std::string> services;
  std::set<std::string> roles;
  std::set<std::string> trusted_realms;
  std::set<std::string> password_policies;
};

// Checks the entries of one change against each other and against the stored policy. It returns their values
// as the store keeps them, and reports every mistake to the entry's input.
class EntryChecker {
 public:
  // Borrows `stored`. With `prune`, entries may not refer to stored ones that are absent from `changed`.
  EntryChecker(std::string realm, const Policy& stored, ChangedNames changed, bool prune);

  // Fills in the profile and the PVF of a user or a service, whose name and kind must be set. A service that
  // has a PVF becomes a served one.
  void read_profile(EntryInput& input, Member& member);

  // Checks the name of a user or a service. `name` is that name as the store keeps it.
  void check_account_name(EntryInput& input, const std::string& name);

  // Checks a role's name and lists, and returns the role.
  store::Role read_role(EntryInput& input);

  // Checks the name of the realm that a trust is with.
  void check_trust_name(EntryInput& input) const;

  // Checks a trust's lists, and returns the profile that both of its directions have.
  static store::Profile read_trust_profile(EntryInput& input);

  // Checks and returns the `login_methods` of an account, or of the domain.
  static store::Names read_login_methods(EntryInput& input);

 private:
  using Check = std::function<Result<std::string>(const std::string&)>;

  void note_kept_names(bool prune);
  void read_serving(EntryInput& input, Member& member);
  Result<std::string> one_of(const std::set<std::string>& known, const std::string& name,
                             std::string_view what, std::string_view remedy);
  Check known_role();
  Check known_service();
  Check known_host();
  Check free_alias(const std::string& owner);
  std::optional<std::string> note_enterprise_form(const std::string& name, const std::string& owner);
  Result<> check_takes_no_enterprise_name(const std::string& name, const std::string& owner);
  Result<> check_enterprise_name_is_free(const std::string& name, const std::string& owner) const;

  std::string realm_;
  const Policy* stored_;
  std::set<std::string> account_names_;
  std::set<std::string> role_names_;
  std::set<std::string> service_names_;
  std::set<std::string> hosts_;
  std::set<std::string> other_realms_;
  std::set<std::string> password_policies_;
  std::map<std::string, std::string> alias_owners_;
  // For each name, the accounts that have its enterprise name as a name or an alias, and how they spell it.
  std::map<std::string, std::map<std::string, std::string>> enterprise_forms_;
  std::size_t suggestions_ = 0;
};

// Fails unless the bundle is that of `realm`.
Result<> check_bundle_realm(const rpc::Bundle& bundle, const std::string& realm);

}  // namespace sesame::admin
