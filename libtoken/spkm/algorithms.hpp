// The algorithms of RFC 2025 §2 and their successors, and choosing among them (§2.5, §5.2).
#pragma once

#include <functional>
#include <vector>

#include "libbase/bytes.hpp"
#include "libbase/result.hpp"

namespace sesame::spkm {

// One row of the table of SPKM's algorithms.
struct Algorithm {
  enum class Id : std::uint8_t {
    hmac_sha256,
    ecdsa_sha256,
    rsa_pss,
    des_mac,
    md5_rsa,
    md5_des_cbc,
    sum64_des_cbc,
    aes256_gcm,
    des_cbc,
    x25519,
    dh_3072,
    dh_2048,
    rsa_oaep,
    rsa_pkcs1,
    sha256,
    sha384,
    md5,
  };
  enum class Kind : std::uint8_t { mac, signature, cipher, agreement, transport, one_way };

  Id id;
  std::string_view name;
  Kind kind;
  bool is_legacy;
  Bytes identifier;  // The contents octets of its AlgorithmIdentifier.
  // This is the size of the algorithm's subkey.
  std::size_t key_size = 0;
  // This is the algorithm's half of a QOP, with every field set.
  std::uint16_t qop = 0;
  // DES-MAC keeps this many bytes of its last block. It is zero for every other algorithm.
  std::size_t mac_size = 0;

  // These two return null for an algorithm that is not known.
  static const Algorithm* identified_by(ByteView identifier);
  static const Algorithm* named(std::string_view name);

  bool is_signature() const { return kind == Kind::signature; }
};

// A list in order of preference. Where positions matter, a null keeps the place of an algorithm that this end
// does not take.
using Algorithms = std::vector<const Algorithm*>;

// Whether the list has the algorithm.
bool includes(const Algorithms& list, const Algorithm* algorithm);

// Returns the identifiers by which a token names the algorithms.
std::vector<ByteView> identifiers_of(const Algorithms& list);

// Returns `offered`, position for position, with a null for each that is not among `taken`.
Algorithms recognise(const std::vector<ByteView>& offered, const Algorithms& taken);

// Returns the algorithm that half of a QOP selects among those of `agreed` that are `usable`, or null.
const Algorithm* select_by_qop(std::uint16_t half, const Algorithms& agreed,
                               const std::function<bool(const Algorithm&)>& usable);

// What one end offers and takes.
struct Suite {
  Algorithms integrity;
  Algorithms confidentiality;
  Algorithms key_establishment;
  Algorithms one_way;

  // Parses names with commas between them. A list for which none is named has every allowed algorithm,
  // except the shortened forms of DES-MAC.
  static Result<Suite> parse(std::string_view names, bool allow_legacy);

  // Returns every algorithm that a context may have agreed on.
  static Suite everything(bool allow_legacy);
};

}  // namespace sesame::spkm
