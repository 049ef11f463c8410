#include "services/admin/hosts/token.hpp"

#include "libbase/crypto/kdf.hpp"
#include "services/admin/domain/installation.hpp"

namespace sesame::admin {
namespace {

constexpr std::string_view kTokenPrefix = "sesame-join-";
constexpr std::string_view kTokenHeading = "sesame-join-1";
constexpr std::size_t kTokenFields = 6;

std::vector<std::string_view> token_parts(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (std::size_t end = text.find(separator); end != std::string_view::npos; end = text.find(separator)) {
    parts.push_back(text.substr(0, end));
    text.remove_prefix(end + 1);
  }
  parts.push_back(text);
  return parts;
}

bool read_token_value(std::string_view hex, MutableBytes out) {
  if (hex.size() != 2 * out.size()) return false;
  for (std::uint8_t& byte : out) {
    const std::string_view digits = hex.substr(0, 2);
    if (std::from_chars(digits.data(), digits.data() + digits.size(), byte, 16).ptr !=
        digits.data() + digits.size())
      return false;
    hex.remove_prefix(2);
  }
  return true;
}

}  // namespace

Result<JoinToken> JoinToken::parse(std::string_view text) {
  constexpr std::string_view kSpace = " \t\r\n";
  text.remove_prefix(std::min(text.size(), text.find_first_not_of(kSpace)));
  text = text.substr(0, text.find_last_not_of(kSpace) + 1);
  if (!text.starts_with(kTokenPrefix)) {
    return fail(cause::malformed,
                "this is no token; give the line from `sesamectl host invite` that starts with ",
                kTokenPrefix, " on standard input");
  }
  const std::vector<std::string_view> fields = token_parts(text, '/');
  if (fields.front() != kTokenHeading)
    return fail(cause::unsupported, "the token is from a later release; upgrade this host");
  const auto damaged = [] {
    return fail(cause::malformed, "the token is damaged or cut short; copy it again");
  };
  if (fields.size() != kTokenFields || !check_realm_name(fields[1]) || !check_host_name(fields[2]))
    return damaged();
  JoinToken token{std::string(fields[1]), std::string(fields[2]), {}, Bytes(kValueSize), Secret(kValueSize)};
  for (const std::string_view address : token_parts(fields[3], ',')) {
    auto server = plain_endpoint(address);
    if (!server) return damaged();
    token.servers.push_back(std::move(*server));
  }
  if (!read_token_value(fields[4], token.pin) || !read_token_value(fields[5], token.secret.span()))
    return damaged();
  return token;
}

std::string JoinToken::text() const {
  return cat(kTokenHeading, "/", realm, "/", host, "/", join(texts_of(servers), ","), "/", to_hex(pin), "/",
             to_hex(secret.view()));
}

Secret JoinToken::key() const {
  return crypto::kbkdf(crypto::Hash::sha256, secret.view(), bytes_of("sesame invitation"),
                       bytes_of(cat(realm, "/", host)), kValueSize);
}

Bytes pin_of(const std::vector<crypto::Certificate>& authority) {
  Bytes all;
  for (const crypto::Certificate& certificate : authority) append(all, certificate.to_der());
  return to_bytes(crypto::sha256({all}));
}

}  // namespace sesame::admin
