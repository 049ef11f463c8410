// The client's side of the AS and TGS exchanges (RFC 4120 §3.1 and §3.3).
#pragma once

#include <functional>

#include "libbase/settings/client_settings.hpp"
#include "libtoken/kerberos/credential.hpp"
#include "libtoken/kerberos/keytab.hpp"

namespace sesame::client {

// How a client comes by its long-term key.
struct KeySource {
  std::vector<std::int32_t> enctypes;
  std::function<Result<krb::Key>(const krb::EnctypeInfo& asked)> key_for;

  // Whether another GSS-API mechanism may just have tried the same password. If the AS says that one from
  // this host was wrong, the login then fails without a second attempt.
  bool may_repeat_a_guess = false;

  // Each borrows what it is given.
  static KeySource password(const krb::Principal& client, ByteView password);
  static KeySource keytab(const krb::KeySet& keys);
};

struct InitialTicket {
  krb::Credential credential;
  Duration clock_offset{};  // Added to this host's time, it gives the KDC's.
};

Result<InitialTicket> request_initial_ticket(const ClientSettings& settings, const krb::Principal& client,
                                             const krb::Principal& server, const KeySource& keys,
                                             bool forwardable = false);

// Follows referrals to other realms. In both, `now` is by the domain's clock.
Result<krb::Credential> request_ticket(const ClientSettings& settings, const krb::Credential& tgt,
                                       const krb::Principal& server, Instant now);

Result<krb::Credential> request_forwarded_tgt(const ClientSettings& settings, const krb::Credential& tgt,
                                              Instant now);

}  // namespace sesame::client
