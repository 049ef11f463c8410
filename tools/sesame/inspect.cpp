#include "tools/sesame/inspect.hpp"

#include "libbase/file.hpp"
#include "libtoken/context/framing.hpp"
#include "libtoken/kerberos/gss_context.hpp"
#include "libtoken/spkm/outline.hpp"
#include "tools/sesame/inspect_kerberos.hpp"
#include "tools/sesame/inspect_spnego.hpp"
#include "tools/sesame/inspect_token.hpp"

namespace sesame::user {
namespace {

constexpr std::size_t kMaxFileSize = 64U << 20U;
// Real input has at most four layers: base64, a TCP length, SPNEGO and a mechanism's token.
constexpr int kMaxLayers = 6;
// Keytabs and credential caches both start with this byte.
constexpr std::uint8_t kFileFormat = 5;
constexpr std::uint8_t kKeytabVersion = 2;

Result<Report> inspect_layer(ByteView contents, int layer);

// No binary format is taken for text, as each has a byte outside these among its first few.
bool is_ascii_text(ByteView contents) {
  return std::ranges::all_of(
      contents, [](std::uint8_t c) { return (c >= ' ' && c <= '~') || c == '\n' || c == '\r' || c == '\t'; });
}

Result<Report> inspect_base64(ByteView contents, int layer) {
  TRY_ASSIGN(decoded, bytes_in_negotiate_header(text_of(contents)));
  TRY_ASSIGN(report, inspect_layer(bytes_of(decoded), layer + 1).within("decoded from base64"));
  return report.set("bytes in base64", decoded.size());
}

// RFC 4120 §7.2.2
Result<Report> inspect_behind_length(ByteView contents, int layer) {
  ByteCursor in(contents);
  const auto length = in.big_endian<std::uint32_t>();
  if (length != in.rest().size())
    return fail(cause::malformed, "its TCP length is ", length, ", but ", in.rest().size(), " bytes follow");
  TRY_ASSIGN(report, inspect_layer(in.rest(), layer + 1));
  return report.set("TCP length", length);
}

Result<Report> inspect_negotiation(ByteView token, int layer) {
  return inspect_spnego(token, [layer](ByteView inner) { return inspect_layer(inner, layer + 1); });
}

Result<Report> inspect_framed(ByteView token, int layer) {
  TRY_ASSIGN(framed, unframe(token));
  const auto by_mechanism = [&](const Framed& parts) {
    if (parts.mechanism == kSpnego) return inspect_negotiation(parts.inner, layer);
    if (parts.mechanism == krb::kMechanism || parts.mechanism == kMicrosoftKerberos)
      return inspect_kerberos_handshake(parts.inner);
    return spkm::is_spkm(parts.mechanism) ? inspect_spkm(parts.mechanism, token) : inspect_ecma(token);
  };
  TRY_ASSIGN(report, by_mechanism(framed));
  return report.set("mechanism", framed.mechanism.text());
}

Result<Report> inspect_layer(ByteView contents, int layer) {
  if (layer > kMaxLayers) return fail(cause::limit_exceeded, "it is nested more than ", kMaxLayers, " deep");
  if (contents.size() < 2) return fail(cause::malformed, "it is empty, or too short to be anything");
  if (is_ascii_text(contents)) return inspect_base64(contents, layer);
  // A browser that has no ticket for the site sends this in a Negotiate header.
  if (text_of(contents).starts_with("NTLMSSP")) return Report().set("kind", "NTLM message");
  if (auto report = inspect_password_message(contents)) return std::move(*report);
  if (auto report = inspect_kerberos_message_token(contents)) return std::move(*report);
  if (auto report = inspect_kerberos_message(contents)) return std::move(*report);
  switch (contents[0]) {
    case 0:
      return inspect_behind_length(contents, layer);
    case kFileFormat:
      return contents[1] == kKeytabVersion ? inspect_keytab(contents) : inspect_cache(contents);
    case der::kSequence:
      return inspect_pac(contents);
    case der::application(0):
      return inspect_framed(contents, layer);
    case der::context(0):
    case der::context(1):
      return inspect_negotiation(contents, layer);
    default:
      return fail(cause::malformed,
                  "it is not a token, Kerberos message, ticket, PAC, keytab or credential cache");
  }
}

}  // namespace

Result<Report> inspect(ByteView contents) {
  return inspect_layer(contents, 1);
}

Result<Report> inspect_file(const std::string& path) {
  TRY_ASSIGN(contents, read_file(path, kMaxFileSize));
  return inspect(contents.view()).within("cannot inspect ", quote(path));
}

}  // namespace sesame::user
