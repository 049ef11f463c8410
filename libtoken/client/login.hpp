// A user's Kerberos login: her TGT, and the tickets that are fetched with it when they are first needed.
#pragma once

#include "libtoken/client/kdc_client.hpp"
#include "libtoken/client/session.hpp"

namespace sesame::client {

// What a user chooses for a login.
struct LoginChoices {
  rpc::PacRequest pac;
  // Nobody may act for her, not even her role's standing delegates.
  bool declines_delegation = false;
  std::optional<Seconds> valid_for;

  bool operator==(const LoginChoices&) const = default;
};

// Says what a login's choices bind.
enum class Narrowed : std::uint8_t { nothing, only_the_pac, whole_login };

// The session of a client that has a TGT.
class Login final : public Session {
 public:
  // Logs in. It replaces what the cache held, but only once the KDS and the PAS, if the realm has one, have
  // granted the choices. The cache never holds the wider TGT unless the KDS keeps no scopes.
  static Result<Narrowed> start(const ClientSettings& settings, Cache& cache, const krb::Principal& client,
                                const KeySource& keys, const LoginChoices& choices, bool forwardable = false);

  // Does the same with a TGT that the AS has just issued.
  static Result<Narrowed> start(const ClientSettings& settings, Cache& cache, const InitialTicket& tgt,
                                const LoginChoices& choices);

  // Writes a copy of this login into `cache`, narrowed to the choices. It fails if the KDS keeps no scopes.
  Result<> copy_narrowed(const ClientSettings& settings, const LoginChoices& choices, Cache& cache);

  // Opens the login in a cache, without using the network. It fails unless the cache has a TGT that has not
  // expired.
  static Result<Login> open(std::shared_ptr<Cache> cache);

  // Returns the ticket-granting ticket.
  const krb::Credential& tgt() const { return tgt_; }
  // Returns the cached ticket for the server, or gets one from the KDC and caches it.
  Result<krb::Credential> ticket_for(const ClientSettings& settings, const krb::Principal& asked);
  // Does the same for a ticket with which to present a PAC. The PAC may be in another role or another user's,
  // so if policy refuses this login an ordinary ticket, it gets one that serves only for that.
  Result<krb::Credential> ticket_for_pac(const ClientSettings& settings, const krb::Principal& server);

  // Gets a TGT that can be delegated to a service.
  Result<krb::Credential> forwarded_tgt(const ClientSettings& settings) const;
  Result<Secret> ask_pas(const ClientSettings& settings, rpc::Operation operation, ByteView body) override;

  // Whether the login is of a realm that has a PAS.
  bool can_have_pac(const ClientSettings& settings) const;

 private:
  Login(std::shared_ptr<Cache> cache, Opened<krb::CacheContents> contents, krb::Credential tgt)
      : Session(std::move(cache), std::move(contents), tgt.times.end), tgt_(std::move(tgt)) {}

  static Result<Login> in_memory(const krb::Credential& tgt, Duration clock_offset);
  Result<std::optional<Login>> narrowed(const ClientSettings& settings, const LoginChoices& choices);
  Result<> store_with_pac(const ClientSettings& settings, const LoginChoices& choices, Cache& cache);
  const krb::CacheEntry* usable_ticket(const ClientSettings& settings, const krb::Principal& server) const;

  krb::Credential tgt_;
};

}  // namespace sesame::client
