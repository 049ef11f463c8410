#include "libtoken/spkm/tokens.hpp"

#include "libtoken/context/framing.hpp"

namespace sesame::spkm {

bool form::read_versions(der::Reader& in, der::Tag tag, Versions& versions) {
  constexpr std::size_t kLastVersion = 31;
  ByteView contents;
  if (!in.take(tag, contents)) return false;
  if (contents.size() < 2 || contents[0] > 7 || std::countr_zero(contents.back()) < contents[0]) {
    return in.refuse("it is not a string of bits");
  }
  versions = {};
  for (std::size_t bit = 0; bit < 8 * (contents.size() - 1); ++bit) {
    if ((contents[1 + bit / 8] & (0x80U >> (bit % 8))) != 0)
      versions.set(static_cast<unsigned>(std::min(bit, kLastVersion)));
  }
  return true;
}

void form::write_versions(der::Writer& out, der::Tag tag, Versions versions) {
  const Bytes named = der::encode(versions);
  out.prepend_element(tag, ByteView(named).subspan(2));
}

Bytes encode_token(der::Oid mechanism, const Token& token) {
  return frame(mechanism, token);
}

Result<Token> decode_token(der::Oid mechanism, ByteView framed) {
  TRY_ASSIGN(inner, unframe(framed, mechanism));
  return der::decode<Token>(inner);
}

ByteView contents_of(ByteView sequence) {
  der::Diagnosis diagnosis;
  ByteView contents;
  return der::Reader(sequence, diagnosis).take(der::kSequence, contents) ? contents : ByteView();
}

Bytes sequence_of(ByteView contents) {
  return der::write_out([&](der::Writer& out) { out.prepend_element(der::kSequence, contents); });
}

}  // namespace sesame::spkm

SESAME_DER_DEFINE(spkm::ReqContents);
SESAME_DER_DEFINE(spkm::RepTiContents);
SESAME_DER_DEFINE(spkm::RepItContents);
SESAME_DER_DEFINE(spkm::ErrorContents);
SESAME_DER_DEFINE(spkm::MicHeader);
SESAME_DER_DEFINE(spkm::DelHeader);
SESAME_DER_DEFINE(spkm::WrapHeader);
