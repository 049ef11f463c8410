// A user's Kerberos login: her TGT, and the tickets that are fetched with it when they are first needed.
#pragma once

#include "libtoken/client/kdc_client.hpp"
#include "libtoken/client/session.hpp"

namespace sesame::client {

// The session of a client that has a TGT.
class Login final : public Session {
 public:
  // Logs in. It replaces what the cache held, but only once the PAS, if the realm has one, has granted
  // `choice`.
  static Result<> start(const ClientSettings& settings, Cache& cache, const krb::Principal& client,
                        const KeySource& keys, const rpc::PacRequest& choice, bool forwardable = false);

  // Opens the login in a cache, without using the network. It fails unless the cache has a TGT that has not
  // expired.
  static Result<Login> open(std::shared_ptr<Cache> cache);

  // Returns the ticket-granting ticket.
  const krb::Credential& tgt() const { return tgt_; }
  // Returns the cached ticket for the server, or gets one from the KDC and caches it.
  Result<krb::Credential> ticket_for(const ClientSettings& settings, const krb::Principal& server);
  // Gets a TGT that can be delegated to a service.
  Result<krb::Credential> forwarded_tgt(const ClientSettings& settings) const;
  Result<Secret> ask_pas(const ClientSettings& settings, rpc::Operation operation, ByteView body) override;

  // Whether the login is of a realm that has a PAS.
  bool can_have_pac(const ClientSettings& settings) const;

 private:
  Login(std::shared_ptr<Cache> cache, Opened<krb::CacheContents> contents, krb::Credential tgt)
      : Session(std::move(cache), std::move(contents), tgt.times.end), tgt_(std::move(tgt)) {}

  krb::Credential tgt_;
};

}  // namespace sesame::client
