// All that an initiator gathers, from its cache and the daemons, before it makes a first token.
#pragma once

#include "libtoken/client/keying.hpp"
#include "libtoken/client/presentation.hpp"

namespace sesame::client {

// The key block and the PACs with which one initiator starts contexts with one target.
struct InitiatorCredentials {
  // What the credentials were acquired for. They are reused only for an equal purpose.
  struct Purpose {
    std::optional<krb::Principal> initiator;
    const ecma::Mechanism* mechanism;
    krb::Principal target;
    bool may_delegate = false;
    std::optional<rpc::PacRequest> choice;
    // This is the cache's stamp from before anything was read from it.
    std::optional<FileStamp> cache;
    // This user read the cache. Another user might not be allowed to.
    uid_t reader = 0;

    bool operator==(const Purpose&) const = default;
  };

  // Gets the credentials from the cache and the daemons. A user's last credentials are reused for the same
  // purpose, for a second, if her cache has not changed. So a logout or a new login counts at once, unless
  // the cache is on a network file system.
  static Result<std::shared_ptr<const InitiatorCredentials>> acquire(const ClientSettings& settings,
                                                                     const Initiator& who,
                                                                     const ecma::Mechanism& mechanism,
                                                                     const krb::Principal& target,
                                                                     bool may_delegate);

  // Returns the time by the domain's clock.
  Instant now() const { return current_time() + clock_offset; }
  // Returns the time at which the key block or a PAC expires, by the domain's clock.
  Instant expires() const { return std::min(keying.credential.times.end, sent.expires); }

  Purpose purpose;
  Keying keying;
  Presentation sent;
  rpc::Holders holders;
  Duration clock_offset{};
  Instant acquired_at;

  // This is called with the target's reason for a refusal, and drops from the cache what is no longer valid.
  std::shared_ptr<const std::function<void(Cause)>> on_refusal;
};

}  // namespace sesame::client
