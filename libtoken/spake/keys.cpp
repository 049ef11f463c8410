#include "libtoken/spake/keys.hpp"

namespace sesame::spake {
namespace {

std::array<std::uint8_t, 4> four_bytes(std::int64_t number) {
  std::array<std::uint8_t, 4> bytes{};
  store_big_endian(static_cast<std::uint32_t>(number), bytes);
  return bytes;
}

}  // namespace

// This is PRF+ of RFC 6113 §5.1.
Secret derive_multiplier(const Group& group, const krb::Key& initial_key) {
  Secret multiplier;
  for (std::array<std::uint8_t, 1> counter{1}; multiplier.size() < kScalarSize; ++counter[0]) {
    multiplier.append(
        initial_key.pseudo_random({counter, bytes_of("SPAKEsecret"), four_bytes(group.number)}).view());
  }
  multiplier.trim(0, multiplier.size() - kScalarSize);
  return multiplier;
}

crypto::Sha256 start_transcript(ByteView support, ByteView challenge) {
  return crypto::sha256({crypto::Sha256{}, support, challenge});
}

crypto::Sha256 finish_transcript(ByteView started, ByteView clients_value) {
  return crypto::sha256({started, clients_value});
}

// One block of the hash is enough for any of our keys, and AES's random-to-key changes nothing.
krb::Key derive_key(const KeyInputs& inputs, std::uint32_t n) {
  static const krb::Pepper kInitialPepper("SPAKE");
  static const krb::Pepper kSeedPepper("keyderiv");
  constexpr std::array<std::uint8_t, 1> kFirstBlock{1};
  const krb::Enctype& type = inputs.initial_key.type();
  ShortSecret seed(type.key_size);
  crypto::digest(
      crypto::Hash::sha256,
      {bytes_of("SPAKEkey"), four_bytes(inputs.group.number), four_bytes(type.number), inputs.multiplier,
       inputs.shared_element, inputs.transcript, inputs.request_body, four_bytes(n), kFirstBlock},
      seed.span());
  return inputs.initial_key.combined(krb::Key::of({type.number, seed.view()}).value(), kInitialPepper,
                                     kSeedPepper);
}

}  // namespace sesame::spake
