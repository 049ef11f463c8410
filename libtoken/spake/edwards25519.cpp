// The group edwards25519, with libsodium's arithmetic. Scalars are little-endian.
#include <sodium.h>

#include <stdexcept>

#include "libbase/crypto/random.hpp"
#include "libtoken/spake/group.hpp"

namespace sesame::spake {
namespace edwards25519 {
namespace {

using Element = std::array<std::uint8_t, crypto_core_ed25519_BYTES>;
constexpr std::size_t kElementSize = sizeof(Element);

constexpr Element kM{0xd0, 0x48, 0x03, 0x2c, 0x6e, 0xa0, 0xb6, 0xd6, 0x97, 0xdd, 0xc2,
                     0xe8, 0x6b, 0xda, 0x85, 0xa3, 0x3a, 0xda, 0xc9, 0x20, 0xf1, 0xbf,
                     0x18, 0xe1, 0xb0, 0xc6, 0xd1, 0x66, 0xa5, 0xce, 0xcd, 0xaf};
constexpr Element kN{0xd3, 0xbf, 0xb5, 0x18, 0xf4, 0x4f, 0x34, 0x30, 0xf2, 0x9d, 0x0c,
                     0x92, 0xaf, 0x50, 0x38, 0x65, 0xa1, 0xed, 0x32, 0x81, 0xdc, 0x69,
                     0xb3, 0x5d, 0xd8, 0x68, 0xba, 0x85, 0xf8, 0x86, 0xc4, 0xab};

// These calls fail only on a broken machine, or for a scalar that is zero, which is never met by chance.
void require(bool succeeded) {
  if (!succeeded) throw std::runtime_error("libsodium failed in the arithmetic of edwards25519");
}

void start_library() {
  static const bool kIsStarted = sodium_init() >= 0;
  require(kIsStarted);
}

// The neutral element has y = 1, which can also be spelt as p + 1, and either spelling can have a sign.
bool is_neutral(ByteView encoded) {
  const auto spells = [&](std::uint8_t first, std::uint8_t rest) {
    return encoded.front() == first && (encoded.back() & 0x7fU) == (rest & 0x7fU) &&
           std::ranges::count(encoded.subspan(1, kElementSize - 2), rest) == kElementSize - 2;
  };
  return spells(0x01, 0x00) || spells(0xee, 0xff);
}

// The scalar is a multiple of the cofactor, 8, below 8 times the order, which is just above 2^255.
Secret random_scalar() {
  Secret scalar = crypto::random_secret(kScalarSize);
  scalar.span().front() &= 0xf8U;
  scalar.span().back() &= 0x7fU;
  return scalar;
}

Secret mask(ByteView multiplier, Side side) {
  start_library();
  Secret wide(crypto_core_ed25519_NONREDUCEDSCALARBYTES);
  copy_bytes(multiplier, wide.span());
  ShortSecret reduced(kScalarSize);
  crypto_core_ed25519_scalar_reduce(reduced.span().data(), wide.view().data());
  Secret product(kElementSize);
  require(crypto_scalarmult_ed25519_noclamp(product.span().data(), reduced.view().data(),
                                            (side == Side::as ? kM : kN).data()) == 0);
  return product;
}

Bytes public_value(ByteView scalar, ByteView own_mask) {
  start_library();
  ShortSecret unmasked(kElementSize);
  require(crypto_scalarmult_ed25519_base_noclamp(unmasked.span().data(), scalar.data()) == 0);
  Bytes sum(kElementSize);
  require(crypto_core_ed25519_add(sum.data(), unmasked.view().data(), own_mask.data()) == 0);
  return sum;
}

// The subtraction refuses a point off the curve, and the multiplication one whose order is not the prime. The
// mask has that order, so of the points of small order only the neutral element would pass both.
std::optional<Secret> shared_element(ByteView scalar, ByteView peers_value, ByteView peers_mask) {
  start_library();
  if (peers_value.size() != kElementSize || is_neutral(peers_value)) return {};
  ShortSecret unmasked(kElementSize);
  if (crypto_core_ed25519_sub(unmasked.span().data(), peers_value.data(), peers_mask.data()) != 0) return {};
  Secret shared(kElementSize);
  if (crypto_scalarmult_ed25519_noclamp(shared.span().data(), scalar.data(), unmasked.view().data()) != 0) {
    return {};
  }
  return shared;
}

}  // namespace
}  // namespace edwards25519

const Group kEdwards25519{1,
                          "edwards25519",
                          edwards25519::random_scalar,
                          edwards25519::mask,
                          edwards25519::public_value,
                          edwards25519::shared_element};

}  // namespace sesame::spake
