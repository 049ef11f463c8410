// The services for which an acceptor takes tokens, and the keys that its keytab has for them.
#pragma once

#include "libtoken/kerberos/ap_exchange.hpp"

namespace sesame::client {

// How much of an acceptor's name a service's must match. Exported credentials hold these numbers.
enum class NameMatch : std::uint8_t {
  exact = 0,
  any_realm = 1,  // The name was given as "service@host".
  any_host = 2,   // The name was given as "service" or "service@". The realm does not matter either.
};

// What an acceptor's credential says.
struct Acceptor {
  // Without a name, it accepts for any service that it can.
  std::optional<krb::Principal> name;
  // Without this name, the keytab is the default one.
  std::optional<std::string> keytab;
  NameMatch match = NameMatch::exact;
  // The interposer sets this once MIT's mechanism has tried the keytab, which is then not read again. It says
  // why the keytab did not serve.
  std::optional<std::string> keytab_problem;

  // Makes an acceptor of this name. It applies krb5.conf's `ignore_acceptor_hostname`.
  static Acceptor named(const krb::Principal& principal, NameMatch given);

  // Whether it takes tokens for the service.
  bool admits(const krb::Principal& service) const;

  // Describes the services of an acceptor that has a name, for an error message.
  std::string description() const;
};

// Reads the acceptor's keytab. The default is KRB5_KTNAME, or else krb5.conf's `default_keytab_name`, or else
// /etc/krb5.keytab.
Result<krb::Keytab> read_keytab(const Acceptor& acceptor);

// Returns the first service in the acceptor's keytab that it admits.
Result<krb::Principal> service_in_keytab(const Acceptor& acceptor);

// A ticket, and the service whose key opened it.
struct KeytabMatch {
  krb::Principal service;
  krb::OpenTicket ticket;
};

// Opens a ticket with a key of any service that the acceptor admits. A ticket may name its service by an
// alias, so the key that opens it says whose it is. The result is empty if no key fits and the keytab has
// none for the service that was asked for.
Result<std::optional<KeytabMatch>> open_with_keytab(const krb::Keytab& keytab, const Acceptor& acceptor,
                                                    const krb::Ticket& sealed, const krb::Clock& clock);

}  // namespace sesame::client
