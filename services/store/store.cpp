#include "services/store/store.hpp"

#include "libbase/crypto/random.hpp"
#include "libtoken/kerberos/authorization.hpp"

namespace sesame::store {
namespace {

constexpr std::array<std::string_view, 6> kKindNames{"user", "service", "served", "krbtgt", "pas", "pvf"};
constexpr unsigned kIdBits = 63;

Result<std::optional<Account>> find(Store& store, const krb::Principal& name, std::string_view realm) {
  if (name.realm != realm) {
    return fail(Cause::wrong_realm, quote(name.text()), " is not in the domain ", realm);
  }
  return store.account(name.name());
}

}  // namespace

std::string_view name_of(Kind kind) {
  return kKindNames.at(static_cast<std::size_t>(kind));
}

Result<Kind> kind_named(std::string_view name) {
  const auto* found = std::ranges::find(kKindNames, name);
  if (found == kKindNames.end()) {
    return fail(Cause::internal, "the store has an account of the unknown kind ", quote(name));
  }
  return static_cast<Kind>(found - kKindNames.begin());
}

std::int64_t new_account_id() {
  return crypto::random_number(kIdBits);
}

Result<Account> find_client(Store& store, const krb::Principal& name, std::string_view realm) {
  TRY_ASSIGN(account, find(store, name, realm));
  if (!account) return fail(Cause::unknown_client, "the user ", quote(name.text()), " is unknown");
  if (account->is_disabled) {
    return fail(Cause::client_disabled, "the account ", quote(name.text()), " is disabled");
  }
  return std::move(*account);
}

Result<Account> find_server(Store& store, const krb::Principal& name, std::string_view realm) {
  TRY_ASSIGN(account, find(store, name, realm));
  if (!account) return fail(Cause::unknown_service, "the service ", quote(name.text()), " is unknown");
  if (account->is_disabled) {
    return fail(Cause::service_disabled, "the service ", quote(name.text()), " is disabled");
  }
  // Whoever held a ticket under a password's key could guess at the password offline.
  if (account->kind == Kind::user) {
    return fail(Cause::not_a_service, quote(name.text()), " is a user, not a service");
  }
  return std::move(*account);
}

Result<Account> find_holder(Store& store, const krb::EncTicketPart& ticket, std::string_view realm) {
  const auto name = krb::Principal::of(ticket.client, ticket.client_realm);
  TRY_ASSIGN(account, find_client(store, name, realm));
  if (krb::account_id_in(ticket) != account.id) {
    return fail(Cause::account_replaced, "the ticket is from an earlier account named ", quote(name.text()),
                "; log in again");
  }
  return account;
}

}  // namespace sesame::store
