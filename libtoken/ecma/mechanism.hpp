// Which mechanisms there are: a dialect, an architectural option (ECMA-235 table 7) and a profile (table 6).
#pragma once

#include "libbase/crypto/digest.hpp"
#include "libpac/attribute.hpp"

namespace sesame::ecma {

// The key distribution schemes of table 1. Each number is the last arc of the scheme's identifier.
enum class Scheme : std::uint8_t {
  intradomain = 1,
  interdomain,
  hybrid,
  asymmetric_initiator,
  asymmetric_target,
  asymmetric
};

// Returns a scheme's name.
std::string_view name_of(Scheme scheme);

// An architectural option, which says how PACs are protected and which schemes are used.
struct Option {
  std::uint32_t number;
  bool seals_pac;
  Scheme within_domain;
  std::optional<Scheme> across_domains;

  // Whether the initiator needs a certificate of her own.
  bool needs_certificate() const {
    return within_domain == Scheme::asymmetric_initiator || within_domain == Scheme::asymmetric;
  }
};

// The symmetric algorithms that profiles use.
enum class Symmetric : std::uint8_t { none, hmac_sha256, aes256_gcm, des, rc4_128, rc4_40 };

// The families of public-key algorithms that profiles use.
enum class Signing : std::uint8_t { modern, rsa_md5, dsa };

// An algorithm profile, which has an algorithm for each class of table 6.
struct Profile {
  std::uint32_t number;
  Symmetric sealing;  // Class 1
  crypto::Hash hash;  // Class 2
  Signing signing;    // Classes 3 and 4. With DSA, no key is ever encrypted.
  Symmetric secrecy;  // Class 6

  bool is_legacy() const { return signing != Signing::modern; }
};

// All that tells ECMA-235 from SESAME V5.
struct Dialect {
  std::string_view name;
  der::OidConstant mechanisms;
  der::OidConstant schemes;
  std::span<const Option> options;
  bool is_sesame;  // Its names are attributes, its unique numbers are tagged, and a token has one plain PAC.
  std::array<std::uint8_t, 2> error_token_type;
  std::int32_t invalid_format_error;

  // These two write and read a name as the dialect's tokens carry it.
  Bytes encode_name(std::string_view text) const;
  Result<std::string> decode_name(der::Any encoded) const;
};

// One combination of a dialect, an option and a profile.
struct Mechanism {
  const Dialect* dialect;
  const Option* option;
  const Profile* profile;
  der::OidConstant oid;
  Bytes encoded_oid;

  // Returns the mechanism with that identifier. A combination that has no meaning is refused with the reason.
  static Result<const Mechanism*> find(der::Oid oid);
  // Returns the mechanism that a token's frame names.
  static Result<const Mechanism*> of(ByteView token);

  // Returns every mechanism. The default comes first, then the rest of profile 5.
  static const std::vector<Mechanism>& all();
  static const Mechanism& by_default() { return all().front(); }

  std::string text() const { return der::Oid(oid).text(); }
  std::string label()
      const;  // In the system library's table: "sesame", "sesame_ecma_6", "sesame_v5_2_profile1".
  // Fails for a legacy profile, unless those are allowed.
  Result<> check_allowed(bool allow_legacy_algorithms) const;
  // Returns the scheme that the option uses within a domain or across domains.
  Result<Scheme> scheme_for(bool is_across_domains) const;
  // These two convert between a scheme and its identifier in the dialect.
  Result<Scheme> scheme_named(der::Oid name) const;
  der::OidConstant oid_of(Scheme scheme) const {
    return dialect->schemes.child(static_cast<std::uint32_t>(scheme));
  }
};

}  // namespace sesame::ecma
