// How a client proves who she is before she gets anything encrypted under her key (RFC 4120 §5.2.7).
#pragma once

#include "services/as/preauth_context.hpp"

namespace sesame::as {

class Lockout;
struct LoginContext;

// One row of the table of pre-authentication methods. `type` is its padata type.
struct Method {
  std::int32_t type;
  // This is the method's name in `login_methods`.
  std::string_view name;
  bool (*is_offered)(const PreauthContext&);
  Result<Proof> (*check)(ByteView proof, const PreauthContext&);

  // If this is set, a failure counts towards lockout.
  bool guesses_key;

  // Says whether a value only opens a method of several steps. `check` answers such a value with
  // `more_preauth_required` and a cookie, and lockout does not see it.
  bool (*is_first_step)(ByteView value) = [](ByteView) { return false; };

  // If this is set, it adds the method's hints. Otherwise the hint is empty padata of the method's type.
  Result<> (*offer)(const PreauthContext&) = nullptr;

  // A method that needs the blocking pool has this in place of `check`, and goes through lockout by itself.
  runtime::awaitable<Result<Proof>> (*check_on_pool)(const LoginContext&, Lockout&, ByteView proof,
                                                     const PreauthContext&) = nullptr;
};

// Returns the method for which the request brings proof, or null.
const Method* method_in(const kdc::Exchange& exchange);

// Notes in the audit record the method of the request's proof, if it has one.
void note_method(const kdc::Exchange& exchange, telemetry::AuditRecord& audit_record);

// Adds to the exchange's hints the methods that the client may use. It fails if there are none.
Result<> challenge(const PreauthContext& preauth);

// Returns the client's key of the first encryption type that she asks for, in its active version.
Result<const krb::LongTermKey*> preferred_key(const PreauthContext& preauth);

// Returns the ETYPE-INFO2 from which a client makes this key.
krb::PaData describe_key(const krb::LongTermKey& key);

// Returns the failure that counts towards lockout.
Failure wrong_password(const PreauthContext& preauth);

}  // namespace sesame::as
