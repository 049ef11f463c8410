#include "libtoken/kerberos/wrap_token.hpp"

namespace sesame::krb {
namespace {

constexpr std::uint8_t kSentByAcceptor = 0x01;
constexpr std::uint8_t kSealed = 0x02;
constexpr std::size_t kFillerCountAt = 4;
constexpr std::size_t kSequenceNumberAt = 8;

using Header = std::array<std::uint8_t, 16>;

// With a rotation count of zero, as in the copy that is encrypted (§4.2.4).
Header header_of(Sender sender, std::uint16_t filler, std::uint64_t sequence_number) {
  const std::uint8_t flags = sender == Sender::acceptor ? kSealed | kSentByAcceptor : kSealed;
  Header header{0x05, 0x04, flags, 0xff};
  store_big_endian(filler, MutableBytes(header).subspan(kFillerCountAt));
  store_big_endian(sequence_number, MutableBytes(header).subspan(kSequenceNumberAt));
  return header;
}

Cipher cipher_of(const Key& key, Sender sender) {
  return {key, sender == Sender::acceptor ? Usage::acceptor_seal : Usage::initiator_seal};
}

}  // namespace

Bytes wrap(const Key& key, Sender sender, std::uint64_t sequence_number, ByteView message) {
  const Header header = header_of(sender, 0, sequence_number);
  Bytes token = to_bytes(header);
  append(token, cipher_of(key, sender).encrypt({message, header}));
  return token;
}

Result<Secret> unwrap(const Key& key, Sender sender, std::uint64_t sequence_number, ByteView token) {
  ByteCursor in(token);
  const ByteView start = in.take(kFillerCountAt);
  const auto filler = in.big_endian<std::uint16_t>();
  const auto rotation = in.big_endian<std::uint16_t>();
  const Header expected = header_of(sender, filler, sequence_number);
  if (in.big_endian<std::uint64_t>() != sequence_number || in.overran() || in.rest().empty() ||
      !same_bytes(start, ByteView(expected).first(kFillerCountAt))) {
    return fail(Cause::malformed, "it is not the wrap token that was expected");
  }
  Bytes body = to_bytes(in.rest());
  std::ranges::rotate(body, body.begin() + static_cast<std::ptrdiff_t>(rotation % body.size()));  // §4.2.5
  TRY_ASSIGN(plain, cipher_of(key, sender).decrypt(body).within("cannot unwrap the message"));
  const std::size_t trailer = filler + expected.size();
  if (plain.size() < trailer || !same_bytes(plain.view().last(expected.size()), expected)) {
    return fail(Cause::bad_integrity, "the wrap token's header was altered");
  }
  return Secret::copy_of(plain.view().first(plain.size() - trailer));
}

}  // namespace sesame::krb
