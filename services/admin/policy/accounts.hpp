// The operations that list and show accounts, roles and trusts, and that set or export one account's keys.
#pragma once

#include "libtoken/rpc/pac_messages.hpp"
#include "services/admin/accounts/holds.hpp"
#include "services/admin/policy/policy.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// The kinds of entry that domain.toml lists.
enum class EntryKind : std::uint8_t { user, service, role, trust };

// Finds an account of this realm that is not a trust. If there is none, the error suggests a similar name.
Result<store::Account> account_named(store::Store& store, const Settings& settings, const std::string& text);

// Finds an account in the same way, and fails unless the actor has the right over it. A remote actor gets no
// suggestion, as that would name accounts that are not hers to see.
Result<Member> member_for(AdminSession& session, store::Store& store, rights::Right right,
                          const std::string& text);

// Says whether the account is an entry of that kind.
bool is_a(EntryKind kind, const store::Account& account);

// Returns the stored names of all entries of one kind.
Result<store::Names> list_entries(AdminSession& session, EntryKind kind);

// Everything that the store holds about an account, except the keys themselves.
struct AccountDetails {
  // Identifies one of the account's keys.
  struct Key {
    std::int32_t enctype = 0;
    std::uint32_t version = 0;
  };

  store::Account account;
  store::Profile profile;
  store::LoginState login_state;
  std::vector<Key> keys;
  std::optional<Hold> hold;
  std::size_t otp_tokens = 0;
};

// The accounts of a trust, one for each direction, and the other domain's bundle if it has one.
struct TrustDetails {
  std::vector<AccountDetails> directions;
  std::optional<rpc::Bundle> bundle;
};

// Reads a user or a service. It fails if a kind is given and the account is of another.
Result<AccountDetails> show_account(AdminSession& session, std::optional<EntryKind> kind,
                                    const std::string& name);

// Reads a role. If there is none of that name, the error suggests a similar one.
Result<store::Role> show_role(AdminSession& session, const std::string& name);

// Reads the trust with another realm.
Result<TrustDetails> show_trust(AdminSession& session, const std::string& other_realm);

// Checks what can be checked of `set_password` without the password, so that nobody types one in vain.
Result<> check_can_set_password(AdminSession& session, const std::string& name);

// Sets a user's password, and returns her name as it is stored.
Result<std::string> set_password(AdminSession& session, const std::string& name, ByteView password,
                                 bool must_change);

// Checks what can be checked of `set_trust_password` without the password.
Result<> check_can_set_trust_password(AdminSession& session, const std::string& other_realm);

// Gives both directions of the trust the password, whether they are open or closed, and returns their
// principals.
Result<store::Names> set_trust_password(AdminSession& session, const std::string& other_realm,
                                        ByteView password);

// Ends an account's lockout, and returns how many wrong passwords had been recorded.
Result<std::int64_t> unlock(AdminSession& session, const std::string& name);

// Does the same inside the transaction of a caller that has checked the right.
Result<std::int64_t> end_lockout(AdminSession& session, store::Store& store, const store::Account& account);

// An account's keys, the active version first.
struct ExportedKeys {
  krb::Principal principal;
  krb::KeySet keys;
};

// Returns an account's keys for a keytab, once the history says that they were handed out. No key is changed.
Result<ExportedKeys> export_keys(AdminSession& session, const std::string& name);

}  // namespace sesame::admin
