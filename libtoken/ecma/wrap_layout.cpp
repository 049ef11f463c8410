#include "libtoken/ecma/wrap_layout.hpp"

#include "libbase/crypto/cipher.hpp"
#include "libbase/crypto/legacy.hpp"
#include "libtoken/ecma/dialogue.hpp"

namespace sesame::ecma {
namespace {

// The direction indicator is a BOOLEAN inside a tag.
constexpr std::size_t kDirectionSize = 5;

// Returns the size of `depth` elements, one inside the other, around contents of this size.
std::size_t nested_size(std::size_t contents_size, int depth) {
  for (; depth > 0; --depth) {
    der::Writer counter({});
    counter.prepend_header(der::kSequence, contents_size);
    contents_size += counter.size();
  }
  return contents_size;
}

// A BIT STRING's contents begin with the count of unused bits.
std::size_t user_data_size(Symmetric secrecy, std::size_t message_size) {
  if (secrecy == Symmetric::none) return 1 + message_size;
  if (secrecy == Symmetric::aes256_gcm) return crypto::AesGcm::kNonceSize + message_size;
  // A confounder of one block comes first, and DES adds between one byte and a block of padding.
  constexpr std::size_t kBlock = crypto::legacy::kDesBlockSize;
  return kBlock + message_size + (secrecy == Symmetric::des ? kBlock - message_size % kBlock : 0);
}

}  // namespace

std::size_t seal_size_of(const Mechanism& mechanism) {
  return mechanism.profile->is_legacy() ? crypto::legacy::Md5().size() : kSealSize;
}

WrapLayout layout_of(const Mechanism& mechanism, const MessageContents& header, std::size_t message_size,
                     WrapForm form) {
  const Symmetric secrecy = form.encrypt ? mechanism.profile->secrecy : Symmetric::none;
  const std::size_t seal =
      secrecy == Symmetric::aes256_gcm ? crypto::AesGcm::kTagSize : seal_size_of(mechanism);
  // pmtSeal's tag, the Seal, sealValue's tag and the BIT STRING.
  const std::size_t seal_field = nested_size(1 + seal, 4);
  // The fields of PMTContents, each inside its tag.
  const std::size_t fields = nested_size(der::encode(header.token_id).size(), 1) +
                             nested_size(header.association_id.size(), 2) +
                             nested_size(der::encode(header.sequence_number).size(), 1) +
                             nested_size(user_data_size(secrecy, message_size), 2) + kDirectionSize;
  const std::size_t inner_token = nested_size(nested_size(fields, 2) + seal_field, 1);
  const std::size_t token = nested_size(mechanism.encoded_oid.size() + inner_token, 1);

  const std::size_t trailer = form.has_trailer ? kDirectionSize + seal_field : 0;
  return {token - message_size - trailer, trailer, secrecy != Symmetric::none};
}

Bytes encode_sign_only(SignOnlyList list, std::size_t message_size) {
  Bytes encoded;
  for (const SignOnly& each : within_message(list, message_size)) {
    append_big_endian<std::uint64_t>(encoded, each.position);
    append_big_endian<std::uint64_t>(encoded, each.bytes.size());
    append(encoded, each.bytes);
  }
  return encoded;
}

Result<Bytes> with_trailer_last(ByteView token) {
  der::Diagnosis diagnosis;
  der::Reader in(token, diagnosis);
  ByteView contents;
  if (!in.take(der::context(4), contents) || !in.take(der::context(1), contents)) {
    return diagnosis.failure("trailer");
  }
  Bytes ordinary = to_bytes(in.rest());
  append(ordinary, in.taken_since(token));
  return ordinary;
}

}  // namespace sesame::ecma
