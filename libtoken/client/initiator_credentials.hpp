// All that an initiator gathers, from its cache and the daemons, before it makes a first token.
#pragma once

#include "libtoken/client/keying.hpp"
#include "libtoken/client/presentation.hpp"

namespace sesame::client {

struct InitiatorCredentials {
  struct Purpose {
    std::optional<krb::Principal> initiator;
    const ecma::Mechanism* mechanism;
    krb::Principal target;
    bool may_delegate = false;
    std::optional<rpc::PacRequest> choice;
    std::optional<FileStamp> cache;  // As it was before anything was read from it.
    uid_t reader = 0;                // Another might not be let in to it.

    bool operator==(const Purpose&) const = default;
  };

  // A user's last groundwork serves again for the same purpose, for a second, if her cache has not changed.
  // So a logout or a new login counts at once, unless the cache is on a network's file system.
  static Result<std::shared_ptr<const InitiatorCredentials>> acquire(const ClientSettings& settings,
                                                                     const Initiator& who,
                                                                     const ecma::Mechanism& mechanism,
                                                                     const krb::Principal& target,
                                                                     bool may_delegate);

  Instant now() const { return current_time() + clock_offset; }  // By the domain's clock.
  Instant expires() const { return std::min(keying.credential.times.end, sent.expires); }

  Purpose purpose;
  Keying keying;
  Presentation sent;
  rpc::Holders holders;
  Duration clock_offset{};
  Instant acquired_at;

  // Drops from the cache what is no longer good.
  std::shared_ptr<const std::function<void(Cause)>> on_refusal;
};

}  // namespace sesame::client
