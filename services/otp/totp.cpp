#include "services/otp/totp.hpp"

#include "libbase/text.hpp"

namespace sesame::otp {
namespace {

std::size_t mac_size(crypto::Hash hash) {
  return hash == crypto::Hash::sha1 ? 20 : sizeof(crypto::Sha256);
}

// RFC 3986 §2.1
std::string percent_encoded(std::string_view text) {
  constexpr std::string_view kHexDigits = "0123456789ABCDEF";
  std::string encoded;
  for (const std::uint8_t byte : bytes_of(text)) {
    const auto character = static_cast<char>(byte);
    const bool is_letter = (byte | 0x20U) >= 'a' && (byte | 0x20U) <= 'z';
    if (is_letter || std::string_view("0123456789-._~").find(character) != std::string_view::npos) {
      encoded += character;
    } else {
      encoded += {'%', kHexDigits[byte >> 4U], kHexDigits[byte & 0xfU]};
    }
  }
  return encoded;
}

}  // namespace

std::int64_t step_at(Instant time) {
  return time.time_since_epoch() / kPeriod;
}

Secret code_at(ByteView secret, std::int64_t step, std::size_t digits, crypto::Hash hash) {
  Bytes counter;
  append_big_endian(counter, static_cast<std::uint64_t>(step));
  ShortSecret mac(mac_size(hash));
  crypto::Hmac(hash, secret).compute({counter}, mac.span());
  const std::size_t offset = mac.view().back() & 0xfU;
  std::uint32_t number = ByteCursor(mac.view().subspan(offset)).big_endian<std::uint32_t>() & 0x7fffffffU;
  Secret code(digits);
  for (std::size_t place = digits; place > 0; --place, number /= 10)
    code.span()[place - 1] = static_cast<std::uint8_t>('0' + number % 10);
  return code;
}

std::optional<std::int64_t> matching_step(ByteView secret, ByteView code, Instant now) {
  std::optional<std::int64_t> found;
  for (std::int64_t step = step_at(now) - 1; step <= step_at(now) + 1; ++step) {
    if (same_secret(code_at(secret, step).view(), code)) found = step;
  }
  return found;
}

Secret normalised_code(ByteView typed) {
  Secret code(typed.size());
  std::size_t size = 0;
  for (const std::uint8_t byte : typed) {
    if (byte == ' ' || byte == '-') continue;
    code.span()[size++] = byte >= 'A' && byte <= 'Z' ? static_cast<std::uint8_t>(byte | 0x20U) : byte;
  }
  code.trim(0, typed.size() - size);
  return code;
}

Secret base32(ByteView bytes) {
  const ByteView alphabet = bytes_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ234567");
  Secret text((bytes.size() * 8 + 4) / 5);
  for (std::size_t place = 0; place < text.size(); ++place) {
    const std::size_t bit = place * 5;
    const unsigned high = bytes[bit / 8];
    const unsigned low = bit / 8 + 1 < bytes.size() ? bytes[bit / 8 + 1] : 0U;
    text.span()[place] = alphabet[((high << 8U | low) >> (11 - bit % 8)) & 0x1fU];
  }
  return text;
}

Secret provisioning_uri(std::string_view issuer, std::string_view user, ByteView secret) {
  const std::string encoded_issuer = percent_encoded(issuer);
  Secret uri = Secret::copy_of(
      bytes_of(cat("otpauth://totp/", encoded_issuer, ":", percent_encoded(user), "?secret=")));
  uri.append(base32(secret).view());
  uri.append(bytes_of(
      cat("&issuer=", encoded_issuer, "&algorithm=SHA1&digits=", kDigits, "&period=", kPeriod.count())));
  return uri;
}

}  // namespace sesame::otp
