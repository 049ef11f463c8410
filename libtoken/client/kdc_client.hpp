// The client's side of the AS and TGS exchanges (RFC 4120 §3.1 and §3.3).
#pragma once

#include <functional>

#include "libbase/settings/client_settings.hpp"
#include "libtoken/kerberos/credential.hpp"
#include "libtoken/kerberos/keytab.hpp"
#include "libtoken/rpc/login_record.hpp"

namespace sesame::client {

// Supplies a client's long-term key, of the encryption type that the KDC asks for.
struct KeySource {
  std::vector<std::int32_t> enctypes;
  std::function<Result<krb::Key>(const krb::EnctypeInfo& asked)> key_for;

  // Whether another GSS-API mechanism may just have tried the same password. If the AS says that one from
  // this host was wrong, the login then fails without a second attempt.
  bool may_repeat_a_guess = false;

  // Derives keys from a password. It borrows its arguments.
  static KeySource password(const krb::Principal& client, ByteView password);
  // Takes keys from a keytab. It borrows them.
  static KeySource keytab(const krb::KeySet& keys);
};

// The result of an AS exchange.
struct InitialTicket {
  krb::Credential credential;
  Duration clock_offset{};  // Added to this host's time, it gives the KDC's.
};

// Runs the AS exchange, with pre-authentication if the KDC demands it.
Result<InitialTicket> request_initial_ticket(const ClientSettings& settings, const krb::Principal& client,
                                             const krb::Principal& server, const KeySource& keys,
                                             bool forwardable = false);

// Gets a ticket for a service, and follows referrals to other realms. `now` is by the domain's clock.
Result<krb::Credential> request_ticket(const ClientSettings& settings, const krb::Credential& tgt,
                                       const krb::Principal& server, Instant now);

// Gets a ticket for a served application of the TGT's realm that serves only to present a PAC there. The KDS
// leaves the rules to the PVF, which judges the PAC.
Result<krb::Credential> request_pac_only_ticket(const ClientSettings& settings, const krb::Credential& tgt,
                                                const krb::Principal& server, Instant now);

// Gets a TGT with a narrower scope, which ends by `until` and cannot be renewed past it. It returns nothing
// if the KDS keeps no scopes: it is foreign or of the first release, or the switch `scoped-logins` is off.
Result<std::optional<krb::Credential>> request_narrowed_tgt(const ClientSettings& settings,
                                                            const krb::Credential& tgt,
                                                            const rpc::Scope& scope, Instant until,
                                                            Instant now);

// Gets a TGT that can be delegated to a service. `now` is by the domain's clock.
Result<krb::Credential> request_forwarded_tgt(const ClientSettings& settings, const krb::Credential& tgt,
                                              Instant now);

}  // namespace sesame::client
