#include "libtoken/spkm/algorithms.hpp"

#include <algorithm>

#include "libbase/crypto/availability.hpp"
#include "libbase/crypto/ephemeral_key.hpp"
#include "libbase/crypto/key_transport.hpp"
#include "libtoken/spkm/tokens.hpp"

namespace sesame::spkm {
namespace {

using Id = Algorithm::Id;
using Kind = Algorithm::Kind;

constexpr std::string_view kRfcSuite = "rfc2025";
constexpr std::string_view kNoConfidentiality = "no-confidentiality";

// A QOP has the fields TS (5 bits), U (3), IA (4) and MA (4), as in §5.2.
constexpr std::uint16_t kTypeField = 0xf800;
constexpr std::uint16_t kUnspecifiedField = 0x0700;
constexpr std::uint16_t kImplementationField = 0x00f0;
constexpr std::uint16_t kMechanismField = 0x000f;
constexpr unsigned kNonRepudiable = 1;
constexpr unsigned kRepudiable = 2;
constexpr unsigned kStrong = 1;
constexpr unsigned kMedium = 2;

constexpr std::uint16_t qop_half(unsigned type, unsigned implementation, unsigned mechanism) {
  return static_cast<std::uint16_t>(type << 11U | implementation << 4U | mechanism);
}

Bytes identifier_of(const der::OidConstant& oid, ByteView parameters = {}) {
  Bytes contents = der::encode(der::Oid(oid));
  append(contents, parameters);
  return contents;
}

// PKCS #3's DHParameter.
Bytes group_identifier(crypto::DhGroup group) {
  Bytes prime{0};
  append(prime, crypto::prime_of(group));
  return identifier_of({1, 2, {840, 113549, 1, 3, 1}}, der::write_out([&](der::Writer& out) {
                         out.wrap(der::kSequence, [&] {
                           der::Integer::write(out, 2);
                           out.prepend_element(der::kInteger, prime);
                         });
                       }));
}

// RSASSA-PSS and RSAES-OAEP open their parameters with the same hash and mask (RFC 4055).
Bytes pss_identifier() {
  constexpr std::size_t kOidSize = 11;
  Bytes parameters = to_bytes(contents_of(contents_of(crypto::rsa_oaep_algorithm()).subspan(kOidSize)));
  append(parameters, der::encode_tagged(der::context(2), std::int32_t{32}));
  return identifier_of({1, 2, {840, 113549, 1, 1, 10}}, sequence_of(parameters));
}

constexpr std::size_t kFullDesMacSize = 8;

// §2.1 gives DES-MAC its length in bits as a parameter. Every length has the RFC's number in a QOP, and each
// of the shorter ones has a number of ours too.
Algorithm des_mac_of(std::string_view name, std::size_t size, unsigned implementation) {
  Bytes identifier = identifier_of({1, 3, {14, 3, 2, 10}}, der::encode(static_cast<std::int32_t>(8 * size)));
  return {
      Id::des_mac, name, Kind::mac, true, std::move(identifier), 8, qop_half(kRepudiable, implementation, 2),
      size};
}

// A short MAC can be guessed, with no need to break DES. So one is used only where it is named.
bool must_be_named(const Algorithm& algorithm) {
  return algorithm.id == Id::des_mac && algorithm.mac_size < kFullDesMacSize;
}

const std::vector<Algorithm>& all_algorithms() {
  static const Bytes kNull = der::encode(der::Null());
  static const std::vector<Algorithm> kAll{
      {Id::hmac_sha256, "HMAC-SHA256", Kind::mac, false, identifier_of({1, 2, {840, 113549, 2, 9}}, kNull),
       32, qop_half(kRepudiable, 1, 0)},
      {Id::ecdsa_sha256, "ECDSA-SHA256", Kind::signature, false, identifier_of({1, 2, {840, 10045, 4, 3, 2}}),
       0, qop_half(kNonRepudiable, 2, 0)},
      {Id::rsa_pss, "RSA-PSS", Kind::signature, false, pss_identifier(), 0, qop_half(kNonRepudiable, 3, 0)},
      des_mac_of("DES-MAC", kFullDesMacSize, 0),
      {Id::md5_rsa, "md5WithRSA", Kind::signature, true, identifier_of({1, 2, {840, 113549, 1, 1, 4}}, kNull),
       0, qop_half(kNonRepudiable, 0, 1)},
      {Id::md5_des_cbc, "md5-DES-CBC", Kind::mac, true, identifier_of({1, 3, {6, 1, 5, 3, 1}}), 8,
       qop_half(kRepudiable, 4, 0)},
      {Id::sum64_des_cbc, "sum64-DES-CBC", Kind::mac, true, identifier_of({1, 3, {6, 1, 5, 3, 2}}), 0,
       qop_half(kRepudiable, 5, 0)},
      des_mac_of("DES-MAC-56", 7, 6),
      des_mac_of("DES-MAC-48", 6, 7),
      des_mac_of("DES-MAC-40", 5, 8),
      des_mac_of("DES-MAC-32", 4, 9),
      des_mac_of("DES-MAC-24", 3, 10),
      des_mac_of("DES-MAC-16", 2, 11),

      {Id::aes256_gcm, "AES-256-GCM", Kind::cipher, false, identifier_of({2, 16, {840, 1, 101, 3, 4, 1, 46}}),
       32, qop_half(kStrong, 1, 0)},
      {Id::des_cbc, "DES-CBC", Kind::cipher, true, identifier_of({1, 3, {14, 3, 2, 7}}), 8,
       qop_half(kMedium, 0, 1)},

      {Id::x25519, "X25519", Kind::agreement, false, identifier_of({1, 3, {101, 110}})},
      {Id::dh_3072, "DH-3072", Kind::agreement, false, group_identifier(crypto::DhGroup::modp_3072)},
      {Id::dh_2048, "DH-2048", Kind::agreement, false, group_identifier(crypto::DhGroup::modp_2048)},
      {Id::rsa_oaep, "RSA-OAEP", Kind::transport, false, to_bytes(contents_of(crypto::rsa_oaep_algorithm()))},
      {Id::rsa_pkcs1, "RSAEncryption", Kind::transport, true,
       identifier_of({1, 2, {840, 113549, 1, 1, 1}}, kNull)},

      {Id::sha256, "SHA-256", Kind::one_way, false, identifier_of({2, 16, {840, 1, 101, 3, 4, 2, 1}})},
      {Id::sha384, "SHA-384", Kind::one_way, false, identifier_of({2, 16, {840, 1, 101, 3, 4, 2, 2}})},
      {Id::md5, "MD5", Kind::one_way, true, identifier_of({1, 2, {840, 113549, 2, 5}}, kNull)},
  };
  return kAll;
}

bool is_same_algorithm(const Algorithm& ours, ByteView identifier) {
  const std::size_t oid_size = 2U + ours.identifier[1];
  if (!text_of(identifier).starts_with(text_of(ours.identifier).substr(0, oid_size))) return false;
  const ByteView expected = ByteView(ours.identifier).subspan(oid_size);
  const ByteView given = identifier.subspan(oid_size);
  const auto is_nothing = [](ByteView parameters) {
    return parameters.empty() || (parameters.size() == 2 && parameters[0] == der::kNull);
  };
  if (same_bytes(given, expected) || (is_nothing(given) && is_nothing(expected))) return true;
  // DES-CBC may have an IV, which SPKM does not use, and a group may end with privateValueLength.
  if (ours.id == Id::des_cbc) return true;
  return (ours.id == Id::dh_2048 || ours.id == Id::dh_3072) &&
         text_of(contents_of(given)).starts_with(text_of(contents_of(expected)));
}

Algorithms& list_for(Suite& suite, const Algorithm& algorithm) {
  switch (algorithm.kind) {
    case Kind::mac:
    case Kind::signature:
      return suite.integrity;
    case Kind::cipher:
      return suite.confidentiality;
    case Kind::agreement:
    case Kind::transport:
      return suite.key_establishment;
    case Kind::one_way:
      break;
  }
  return suite.one_way;
}

// The legacy algorithms come from providers that Sesame loads itself.
Result<> check_provided(const Algorithm& algorithm) {
  return algorithm.id == Id::x25519 ? crypto::check_available(crypto::OptionalAlgorithm::x25519) : Result<>();
}

bool is_allowed(const Algorithm& algorithm, bool allow_legacy) {
  return (allow_legacy || !algorithm.is_legacy) && check_provided(algorithm);
}

Result<> add_named(Suite& suite, std::string_view name, bool allow_legacy) {
  std::vector<std::string> names{std::string(kRfcSuite), std::string(kNoConfidentiality)};
  bool is_known = false;
  for (const Algorithm& each : all_algorithms()) {
    names.emplace_back(each.name);
    const bool is_in_named_suite = name == kRfcSuite && each.is_legacy && !must_be_named(each);
    if (Algorithm::named(name) != &each && !is_in_named_suite) continue;
    if (each.is_legacy && !allow_legacy) {
      return fail(cause::legacy_algorithm, each.name,
                  " is a legacy algorithm, and allow_legacy_algorithms is off");
    }
    TRY(check_provided(each));
    is_known = true;
    if (!includes(list_for(suite, each), &each)) list_for(suite, each).push_back(&each);
  }
  if (!is_known)
    return fail(cause::bad_settings, quote(name), " is not an SPKM algorithm", suggestion(name, names));
  return {};
}

}  // namespace

const Algorithm* Algorithm::identified_by(ByteView identifier) {
  for (const Algorithm& each : all_algorithms()) {
    if (is_same_algorithm(each, identifier)) return &each;
  }
  return nullptr;
}

const Algorithm* Algorithm::named(std::string_view name) {
  for (const Algorithm& each : all_algorithms()) {
    if (ascii_lower(each.name) == ascii_lower(name)) return &each;
  }
  return nullptr;
}

bool includes(const Algorithms& list, const Algorithm* algorithm) {
  return algorithm != nullptr && std::ranges::find(list, algorithm) != list.end();
}

std::vector<ByteView> identifiers_of(const Algorithms& list) {
  std::vector<ByteView> identifiers;
  for (const Algorithm* each : list) identifiers.emplace_back(each->identifier);
  return identifiers;
}

Algorithms recognise(const std::vector<ByteView>& offered, const Algorithms& taken) {
  Algorithms found;
  for (const ByteView identifier : offered) {
    const Algorithm* algorithm = Algorithm::identified_by(identifier);
    found.push_back(includes(taken, algorithm) && !includes(found, algorithm) ? algorithm : nullptr);
  }
  return found;
}

// The least significant field of the QOP that is not zero selects the algorithm.
const Algorithm* select_by_qop(std::uint16_t half, const Algorithms& agreed,
                               const std::function<bool(const Algorithm&)>& usable) {
  if ((half & kUnspecifiedField) != 0) return nullptr;
  std::uint16_t field = 0;
  for (const std::uint16_t each : {kTypeField, kImplementationField, kMechanismField}) {
    if ((half & each) != 0) field = each;
  }
  for (const Algorithm* each : agreed) {
    if (each != nullptr && (each->qop & field) == (half & field) && usable(*each)) return each;
  }
  return nullptr;
}

Result<Suite> Suite::parse(std::string_view names, bool allow_legacy) {
  constexpr std::string_view kSeparators = ", ";
  Suite suite;
  bool encrypts = true;
  for (std::size_t start = names.find_first_not_of(kSeparators); start != std::string_view::npos;) {
    const std::size_t end = names.find_first_of(kSeparators, start);
    const std::string name(names.substr(start, end - start));
    if (ascii_lower(name) == kNoConfidentiality) {
      encrypts = false;
    } else {
      TRY(add_named(suite, ascii_lower(name) == kRfcSuite ? kRfcSuite : name, allow_legacy));
    }
    start = names.find_first_not_of(kSeparators, end);
  }

  Suite chosen = suite;
  for (const Algorithm& each : all_algorithms()) {
    if (list_for(chosen, each).empty() && is_allowed(each, allow_legacy) && !must_be_named(each))
      list_for(suite, each).push_back(&each);
  }
  if (!encrypts) suite.confidentiality.clear();
  return suite;
}

Suite Suite::everything(bool allow_legacy) {
  Suite suite;
  for (const Algorithm& each : all_algorithms()) {
    if (is_allowed(each, allow_legacy)) list_for(suite, each).push_back(&each);
  }
  return suite;
}

}  // namespace sesame::spkm
