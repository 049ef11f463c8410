#include "libtoken/kerberos/wrap_token.hpp"

#include "libbase/causes/context.hpp"
#include "libtoken/kerberos/gss_status.hpp"
#include "libtoken/kerberos/sign_only.hpp"

namespace sesame::krb {
namespace {

constexpr std::uint16_t kMicId = 0x0404;
constexpr std::uint16_t kWrapId = 0x0504;

constexpr std::uint8_t kSentByAcceptor = 0x01;
constexpr std::uint8_t kSealed = 0x02;
constexpr std::uint8_t kAcceptorSubkey = 0x04;

constexpr std::uint8_t kFiller = 0xff;
constexpr std::uint16_t kTwoFillers = 0xffff;
constexpr std::size_t kHeaderSize = 16;

// §4.2.6. In a MIC token both counts are filler.
struct Header {
  std::uint16_t id = 0;
  std::uint8_t flags = 0;
  std::uint16_t extra_count = 0;
  std::uint16_t rotation = 0;
  std::uint64_t sequence_number = 0;

  std::array<std::uint8_t, kHeaderSize> bytes() const {
    std::array<std::uint8_t, kHeaderSize> out{0, 0, flags, kFiller};
    store_big_endian(id, out);
    store_big_endian(extra_count, MutableBytes(out).subspan(4));
    store_big_endian(rotation, MutableBytes(out).subspan(6));
    store_big_endian(sequence_number, MutableBytes(out).subspan(8));
    return out;
  }

  // Returns the header as it is encrypted or checksummed (§4.2.4).
  std::array<std::uint8_t, kHeaderSize> covered() const {
    return Header{id, flags, (flags & kSealed) != 0 ? extra_count : std::uint16_t{0}, 0, sequence_number}
        .bytes();
  }
};

Result<Header> read_header(ByteCursor& in, std::uint16_t id) {
  Header header{in.big_endian<std::uint16_t>(), in.big_endian<std::uint8_t>()};
  const auto filler = in.big_endian<std::uint8_t>();
  header.extra_count = in.big_endian<std::uint16_t>();
  header.rotation = in.big_endian<std::uint16_t>();
  header.sequence_number = in.big_endian<std::uint64_t>();
  if (header.id != id || filler != kFiller || in.overran() || in.rest().empty()) {
    const bool is_cut_short = in.overran() || in.rest().empty();
    return with_status(
        is_cut_short ? GssStatus::bad_length : GssStatus::bad_sign_type,
        fail(cause::malformed, "it is not a ", id == kMicId ? "MIC" : "wrap", " token of RFC 4121"));
  }
  return header;
}

// Returns how many bytes of filler an encrypted token is given.
std::size_t filler_size(const TokenOptions& options) {
  return options.is_dce_style ? crypto::kAesBlockSize : 0;
}

// Returns what the checksum of a token in the clear covers before the header. It may be kept in `storage`.
ByteView checksummed(ByteView message, SignOnlyList sign_only, Secret& storage) {
  if (sign_only.empty()) return message;
  storage = interleave(message, within_message(sign_only, message.size()));
  return storage.view();
}

// §4.2.5. Windows rotates a token of DCE style by its filler too, and so do MIT and Heimdal.
std::size_t rotation_of(const Header& header, const TokenOptions& options) {
  const bool omits_filler = options.is_dce_style && (header.flags & kSealed) != 0 && header.rotation != 0;
  return std::size_t{header.rotation} + (omits_filler ? header.extra_count : 0U);
}

Failure altered() {
  return fail(cause::bad_integrity, "the token or its message was altered");
}

// Anybody can see these lengths, so the refusal tells an attacker nothing.
Failure altered_length() {
  return with_status(GssStatus::bad_length,
                     fail(cause::bad_integrity, "the token was altered: its lengths do not add up"));
}

Usage seal_usage(Sender sender) {
  return sender == Sender::acceptor ? Usage::acceptor_seal : Usage::initiator_seal;
}

}  // namespace

TokenStream::TokenStream(const Key& key, Sender sender, bool is_acceptor_subkey)
    : key_(key.copy()),
      sender_(sender),
      flags_(static_cast<std::uint8_t>((sender == Sender::acceptor ? kSentByAcceptor : 0) |
                                       (is_acceptor_subkey ? kAcceptorSubkey : 0))),
      mac_size_(key.type().mac_size),
      cipher_(key, seal_usage(sender)) {}

crypto::Hmac& TokenStream::wrap_checksum() {
  if (!wrap_checksum_) wrap_checksum_ = checksum_key(key_, seal_usage(sender_));
  return *wrap_checksum_;
}

crypto::Hmac& TokenStream::mic_checksum() {
  if (!mic_checksum_) {
    mic_checksum_ =
        checksum_key(key_, sender_ == Sender::acceptor ? Usage::acceptor_sign : Usage::initiator_sign);
  }
  return *mic_checksum_;
}

// Flags that are not known are ignored (§4.2.2), though the checksum covers them.
Result<> TokenStream::check_flags(std::uint8_t flags) const {
  if (((flags ^ flags_) & kSentByAcceptor) != 0) {
    return fail(cause::reflected, "the token is one that this side sent");
  }
  if (((flags ^ flags_) & kAcceptorSubkey) != 0) {
    return fail(cause::bad_integrity, "the token is not under the context's key");
  }
  return {};
}

Bytes TokenStream::mic(std::uint64_t sequence_number, ByteView message) {
  const auto header = Header{kMicId, flags_, kTwoFillers, kTwoFillers, sequence_number}.bytes();
  Bytes token = to_bytes(header);
  token.resize(kHeaderSize + mac_size_);
  mic_checksum().compute({message, header}, MutableBytes(token).last(mac_size_));
  return token;
}

Result<std::uint64_t> TokenStream::verify_mic(ByteView message, ByteView token) {
  ByteCursor in(token);
  TRY_ASSIGN(header, read_header(in, kMicId));
  TRY(check_flags(header.flags));
  if (!mic_checksum().verify({message, token.first(kHeaderSize)}, in.rest(), mac_size_)) return altered();
  return header.sequence_number;
}

Bytes TokenStream::wrap(std::uint64_t sequence_number, ByteView message, bool encrypt,
                        const TokenOptions& options) {
  Header header{kWrapId, encrypt ? static_cast<std::uint8_t>(flags_ | kSealed) : flags_,
                static_cast<std::uint16_t>(encrypt ? filler_size(options) : mac_size_), 0, sequence_number};
  if (!options.has_trailer)
    header.rotation = static_cast<std::uint16_t>(mac_size_ + (encrypt ? kHeaderSize : 0));

  Bytes token;
  if (encrypt && options.sign_only.empty() && header.extra_count == 0) {
    token = cipher_.encrypt({message, header.covered()}, header.bytes());
  } else if (encrypt) {
    const Bytes filler(header.extra_count, kFiller);
    token = encrypt_with_sign_only(cipher_, {message, filler, header.covered()},
                                   within_message(options.sign_only, message.size()), header.bytes());
  } else {
    token = to_bytes(header.bytes());
    append(token, message);
    token.resize(token.size() + mac_size_);
    Secret storage;
    wrap_checksum().compute({checksummed(message, options.sign_only, storage), header.covered()},
                            MutableBytes(token).last(mac_size_));
  }
  if (const auto rotation = static_cast<std::ptrdiff_t>(rotation_of(header, options)); rotation != 0) {
    std::rotate(token.begin() + kHeaderSize, token.end() - rotation, token.end());
  }
  return token;
}

std::size_t TokenStream::mic_size(const Enctype& type) {
  return kHeaderSize + type.mac_size;
}

WrapLayout TokenStream::layout(const Enctype& type, bool encrypt, const TokenOptions& options) {
  const std::size_t before = kHeaderSize + (encrypt ? crypto::kAesBlockSize : 0);
  const std::size_t after = (encrypt ? filler_size(options) + kHeaderSize : 0) + type.mac_size;
  return options.has_trailer ? WrapLayout{before, after, encrypt} : WrapLayout{before + after, 0, encrypt};
}

std::size_t TokenStream::wrap_overhead(const Enctype& type, bool encrypt) {
  return layout(type, encrypt, {.has_trailer = false}).header_size;
}

Result<TokenStream::Message> TokenStream::unwrap(ByteView token, const TokenOptions& options) {
  ByteCursor in(token);
  TRY_ASSIGN(header, read_header(in, kWrapId));
  TRY(check_flags(header.flags));
  ByteView body = in.rest();
  Bytes unrotated;
  if (header.rotation != 0) {
    const std::size_t rotation = rotation_of(header, options) % body.size();
    unrotated = to_bytes(body.subspan(rotation));
    append(unrotated, body.first(rotation));
    body = unrotated;
  }
  if ((header.flags & kSealed) == 0) {
    if (header.extra_count != mac_size_ || body.size() < mac_size_) return altered_length();
    const ByteView message = body.first(body.size() - mac_size_);
    Secret storage;
    if (!wrap_checksum().verify({checksummed(message, options.sign_only, storage), header.covered()},
                                body.last(mac_size_), mac_size_)) {
      return altered();
    }
    return Message{Secret::copy_of(message), header.sequence_number, false, kHeaderSize};
  }
  const std::size_t trailer = header.extra_count + kHeaderSize;
  const std::size_t overhead = crypto::kAesBlockSize + trailer + mac_size_;
  if (body.size() < overhead) return altered_length();
  auto plain =
      options.sign_only.empty()
          ? cipher_.decrypt(body)
          : decrypt_with_sign_only(cipher_, body, within_message(options.sign_only, body.size() - overhead));
  if (!plain || !same_bytes(plain->view().last(kHeaderSize), header.covered())) return altered();
  plain->trim(0, trailer);
  return Message{std::move(*plain), header.sequence_number, true, kHeaderSize + crypto::kAesBlockSize};
}

Bytes wrap(const Key& key, Sender sender, std::uint64_t sequence_number, ByteView message) {
  return TokenStream(key, sender, false).wrap(sequence_number, message, true);
}

Result<Secret> unwrap(const Key& key, Sender sender, std::uint64_t sequence_number, ByteView token) {
  TRY_ASSIGN(message, TokenStream(key, sender, false).unwrap(token));
  if (message.was_encrypted && message.sequence_number == sequence_number) return std::move(message.bytes);
  return fail(cause::malformed, "it is not the wrap token that was expected");
}

}  // namespace sesame::krb
