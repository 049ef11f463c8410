// What one end brings to a handshake, and the files that it comes from.
#pragma once

#include "libbase/crypto/identity.hpp"
#include "libbase/crypto/trust.hpp"
#include "libtoken/spkm/algorithms.hpp"

namespace sesame {
struct ClientSettings;
}

namespace sesame::spkm {

enum class Role : std::uint8_t { initiator, acceptor };

// Paths, but for `algorithms`. Any may be empty.
struct Sources {
  std::string identity;
  std::string anchors;  // In place of the domain's authority and of the identity's own issuer.
  std::string crls;
  std::string peers;
  std::string algorithms;
  std::string domain_authority;
  std::string domain_crl;
  bool allow_legacy = false;
  Seconds clock_skew = std::chrono::minutes(5);

  // `settings` is null on a host with no sesame.toml. A set-user-id program ignores the environment.
  static Sources from_environment(Role role, const ClientSettings* settings);

  bool operator==(const Sources&) const = default;
};

struct LocalConfig {
  std::optional<crypto::Identity> identity;  // An anonymous initiator needs none.
  crypto::Trust trust;
  std::vector<crypto::Certificate> peers;  // Not trusted for being here.
  Suite suite;
  Seconds clock_skew = std::chrono::minutes(5);
  std::function<Instant()> clock = current_time;

  // Reads the files again only when one of them has changed.
  static Result<std::shared_ptr<const LocalConfig>> load(const Sources& sources);
};

}  // namespace sesame::spkm
