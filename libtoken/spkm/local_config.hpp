// What one end brings to a handshake, and the files that it comes from.
#pragma once

#include "libbase/crypto/identity.hpp"
#include "libbase/crypto/trust.hpp"
#include "libtoken/spkm/algorithms.hpp"

namespace sesame {
struct ClientSettings;
}

namespace sesame::spkm {

// The end of a context that this process is.
enum class Role : std::uint8_t { initiator, acceptor };

// Where a LocalConfig is loaded from. Each text but `algorithms` is a path, and any may be empty.
struct Sources {
  std::string identity;
  // These are trusted in place of the domain's authority and of the identity's own issuer.
  std::string anchors;
  std::string crls;
  std::string peers;
  std::string algorithms;
  std::string domain_authority;
  std::string domain_crl;
  bool allow_legacy = false;
  Seconds clock_skew = std::chrono::minutes(5);

  // Takes the sources from the environment and the settings. `settings` is null on a host with no
  // sesame.toml. A set-user-id program ignores the environment.
  static Sources from_environment(Role role, const ClientSettings* settings);

  bool operator==(const Sources&) const = default;
};

// This end's identity, whom it trusts, and the algorithms that it takes.
struct LocalConfig {
  std::optional<crypto::Identity> identity;  // An anonymous initiator needs none.
  crypto::Trust trust;
  // These certificates are known in advance, but must still be checked against `trust`.
  std::vector<crypto::Certificate> peers;
  Suite suite;
  Seconds clock_skew = std::chrono::minutes(5);
  std::function<Instant()> clock = current_time;

  // Loads the files, and reads them again only when one of them has changed.
  static Result<std::shared_ptr<const LocalConfig>> load(const Sources& sources);
};

}  // namespace sesame::spkm
