// The group P-256, with OpenSSL's arithmetic. Scalars are big-endian, and elements are sent compressed.
#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/obj_mac.h>

#include <memory>
#include <stdexcept>

#include "libbase/crypto/random.hpp"
#include "libtoken/spake/group.hpp"

namespace sesame::spake {
namespace p256 {
namespace {

using Element = std::array<std::uint8_t, 33>;
using Number = std::unique_ptr<BIGNUM, decltype(&BN_clear_free)>;
using Point = std::unique_ptr<EC_POINT, decltype(&EC_POINT_clear_free)>;

constexpr Element kM{0x02, 0x88, 0x6e, 0x2f, 0x97, 0xac, 0xe4, 0x6e, 0x55, 0xba, 0x9d,
                     0xd7, 0x24, 0x25, 0x79, 0xf2, 0x99, 0x3b, 0x64, 0xe1, 0x6e, 0xf3,
                     0xdc, 0xab, 0x95, 0xaf, 0xd4, 0x97, 0x33, 0x3d, 0x8f, 0xa1, 0x2f};
constexpr Element kN{0x03, 0xd8, 0xbb, 0xd6, 0xc6, 0x39, 0xc6, 0x29, 0x37, 0xb0, 0x4d,
                     0x99, 0x7f, 0x38, 0xc3, 0x77, 0x07, 0x19, 0xc6, 0x29, 0xd7, 0x01,
                     0x4d, 0x49, 0xa2, 0x4b, 0x4f, 0x98, 0xba, 0xa1, 0x29, 0x2b, 0x49};

// These calls fail only on a broken machine.
void require(bool succeeded) {
  if (!succeeded) throw std::runtime_error("OpenSSL failed in the arithmetic of P-256");
}

const EC_GROUP* curve() {
  static const EC_GROUP* const kCurve = EC_GROUP_new_by_curve_name(NID_X9_62_prime256v1);
  require(kCurve != nullptr);
  return kCurve;
}

Point new_point() {
  Point point(EC_POINT_new(curve()), EC_POINT_clear_free);
  require(point != nullptr);
  return point;
}

// Returns the bytes as a number, modulo the group's order.
Number scalar_of(ByteView bytes) {
  Number number(BN_bin2bn(bytes.data(), static_cast<int>(bytes.size()), nullptr), BN_clear_free);
  const std::unique_ptr<BN_CTX, decltype(&BN_CTX_free)> scratch(BN_CTX_new(), BN_CTX_free);
  require(number != nullptr && scratch != nullptr);
  BN_set_flags(number.get(), BN_FLG_CONSTTIME);
  require(BN_mod(number.get(), number.get(), EC_GROUP_get0_order(curve()), scratch.get()) == 1);
  return number;
}

// Returns null unless the bytes are a point on the curve.
Point decode(ByteView encoded) {
  Point point = new_point();
  ERR_set_mark();
  if (EC_POINT_oct2point(curve(), point.get(), encoded.data(), encoded.size(), nullptr) != 1) point.reset();
  ERR_pop_to_mark();
  return point;
}

Point decode_own(ByteView encoded) {
  Point point = decode(encoded);
  require(point != nullptr);
  return point;
}

Secret encode(const Point& point, point_conversion_form_t form) {
  Secret encoded(EC_POINT_point2oct(curve(), point.get(), form, nullptr, 0, nullptr));
  require(EC_POINT_point2oct(curve(), point.get(), form, encoded.span().data(), encoded.size(), nullptr) > 1);
  return encoded;
}

// OpenSSL multiplies in constant time only if it is given one scalar at a time.
Point multiply(ByteView scalar, const Point& point) {
  Point product = new_point();
  require(EC_POINT_mul(curve(), product.get(), nullptr, point.get(), scalar_of(scalar).get(), nullptr) == 1);
  return product;
}

// A draw that is not below the order is thrown away, so that the scalar is uniform.
Secret random_scalar() {
  std::array<std::uint8_t, kScalarSize> order{};
  require(BN_bn2binpad(EC_GROUP_get0_order(curve()), order.data(), kScalarSize) > 0);
  while (true) {
    Secret scalar = crypto::random_secret(kScalarSize);
    if (std::ranges::lexicographical_compare(scalar.view(), order)) return scalar;
  }
}

// A mask is never sent, and is left uncompressed to save a square root.
Secret mask(ByteView multiplier, Side side) {
  static const Point kPointM = decode_own(kM);
  static const Point kPointN = decode_own(kN);
  return encode(multiply(multiplier, side == Side::as ? kPointM : kPointN), POINT_CONVERSION_UNCOMPRESSED);
}

Bytes public_value(ByteView scalar, ByteView own_mask) {
  const Point sum = new_point();
  require(EC_POINT_mul(curve(), sum.get(), scalar_of(scalar).get(), nullptr, nullptr, nullptr) == 1);
  require(EC_POINT_add(curve(), sum.get(), sum.get(), decode_own(own_mask).get(), nullptr) == 1);
  return to_bytes(encode(sum, POINT_CONVERSION_COMPRESSED).view());
}

// The curve's order is prime, and the point at infinity has no encoding of this size.
std::optional<Secret> shared_element(ByteView scalar, ByteView peers_value, ByteView peers_mask) {
  if (peers_value.size() != sizeof(Element)) return {};
  const Point masked = decode(peers_value);
  if (masked == nullptr) return {};
  const Point unmasked = decode_own(peers_mask);
  require(EC_POINT_invert(curve(), unmasked.get(), nullptr) == 1);
  require(EC_POINT_add(curve(), unmasked.get(), masked.get(), unmasked.get(), nullptr) == 1);
  if (EC_POINT_is_at_infinity(curve(), unmasked.get()) == 1) return {};
  return encode(multiply(scalar, unmasked), POINT_CONVERSION_COMPRESSED);
}

}  // namespace
}  // namespace p256

const Group kP256{2, "P-256", p256::random_scalar, p256::mask, p256::public_value, p256::shared_element};

}  // namespace sesame::spake
