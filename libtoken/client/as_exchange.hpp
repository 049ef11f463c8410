// The client's side of the AS exchange (RFC 4120 §3.1), with FAST armor when the KDC needs it (RFC 6113).
#pragma once

#include "libbase/settings/client_settings.hpp"
#include "libtoken/client/key_source.hpp"
#include "libtoken/kerberos/credential.hpp"

namespace sesame::crypto {
class CmsSigner;
}

namespace sesame::spake {
struct Group;
}

namespace sesame::client {

// The result of an AS exchange.
struct InitialTicket {
  krb::Credential credential;
  Duration clock_offset{};  // Added to this host's time, it gives the KDC's.
  // This is the padata type that proved the client, or zero if the KDC asked for no proof.
  std::int32_t method = 0;
  bool was_armored = false;
  // This is when the password or the account expires, if the KDC has said.
  std::optional<Instant> key_expires;
};

// What a client asks the AS for, and what she can prove herself with. It borrows what it points to.
struct AsRequest {
  krb::Principal client;
  krb::Principal server;
  bool forwardable = false;

  // She has either keys or a certificate. With neither, the ticket is anonymous (RFC 8062).
  const KeySource* keys = nullptr;
  const crypto::CmsSigner* certificate = nullptr;

  // This asks her for a one-time code. Without it, an account that needs one cannot log in.
  std::function<Result<Secret>()> ask_code;
  // The login fails unless it is proved with a code.
  bool wants_code = false;
  // A typed password never goes out as an encrypted timestamp. The realm's krb5.conf can demand the same.
  bool refuses_timestamp = false;

  // Every request is armored with this TGT. Without it, an anonymous one is fetched if the KDC needs armor.
  const InitialTicket* armor = nullptr;

  // These are her SPAKE groups. If there are none she has P-256 alone, and uses it with a KDC that may not be
  // Sesame's only to answer a challenge. If the KDC refuses the groups that she names, she tries armor.
  std::span<const spake::Group* const> spake_groups;

  // This carries a request to the KDC and returns its reply. If it is empty, the settings say where to.
  std::function<Result<Secret>(ByteView request)> transport;

  // The KDC is not asked to put the account's own name in the place of an alias (RFC 6806 §6).
  bool keeps_name = false;
};

// Runs the AS exchange, in as many steps as the KDC's pre-authentication takes.
Result<InitialTicket> request_initial_ticket(const ClientSettings& settings, const AsRequest& request);

// Does the same for a client that has only her keys.
Result<InitialTicket> request_initial_ticket(const ClientSettings& settings, const krb::Principal& client,
                                             const krb::Principal& server, const KeySource& keys,
                                             bool forwardable = false);

// Gets an anonymous TGT for armor, from a KDC whose certificate the domain's authority vouches for.
// `transport` is as in an AsRequest.
Result<InitialTicket> request_armor(const ClientSettings& settings, const std::string& realm,
                                    const std::function<Result<Secret>(ByteView)>& transport = {});

}  // namespace sesame::client
