#include "tools/sesame/inspect_spnego.hpp"

#include "libbase/base64_text.hpp"
#include "libtoken/ecma/mechanism.hpp"
#include "tools/sesame/describe.hpp"
#include "tools/sesame/inspected_messages.hpp"

namespace sesame::user {
namespace {

using InspectInner = std::function<Result<Report>(ByteView)>;

constexpr auto kMechanismNames = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"1.2.840.113554.1.2.2", "Kerberos"},
    {"1.2.840.48018.1.2.2", "Kerberos (Microsoft's identifier)"},
    {"1.3.5.1.5.2", "Kerberos (old identifier)"},
    {"1.2.840.113554.1.2.2.3", "Kerberos user-to-user"},
    {"1.3.6.1.5.2.5", "IAKERB"},
    {"1.3.6.1.4.1.311.2.2.10", "NTLM"},
    {"1.3.6.1.4.1.311.2.2.30", "NegoEx"},
    {"1.3.6.1.5.5.1.1", "SPKM-1"},
    {"1.3.6.1.5.5.1.2", "SPKM-2"},
});

std::string mechanism_name(der::Oid oid) {
  const std::string dotted = oid.text();
  for (const auto& [known, name] : kMechanismNames) {
    if (known == dotted) return std::string(name);
  }
  const auto ours = ecma::Mechanism::find(oid);
  return ours ? (*ours)->label() : dotted;
}

// A token of a mechanism that we do not know is no fault of the SPNEGO token around it.
Result<Report> with_inner_token(Report report, std::optional<ByteView> token,
                                const InspectInner& inspect_inner) {
  if (!token) return report;
  const Result<Report> inner = inspect_inner(*token);
  if (inner.failed_with(cause::limit_exceeded)) return Failure(inner.error());
  return report.set("inner", inner ? *inner : Report().set("not decoded", inner.error().message));
}

Result<Report> inspect_offer(ByteView token, const InspectInner& inspect_inner) {
  TRY_ASSIGN(offer, der::decode_tagged<NegTokenInit>(der::context(0), token));
  const std::optional<der::Any> third = std::exchange(offer.mic_or_hints, std::nullopt);
  Report contents = describe(offer);
  if (third) {
    const auto mic = der::decode<ByteView>(third->element);
    contents.set(mic ? "mechListMIC" : "negHints", describe_bytes(mic.value_or(third->element)));
  }
  std::vector<std::string> names(offer.mechanisms.size());
  std::ranges::transform(offer.mechanisms, names.begin(), mechanism_name);
  return with_inner_token(
      Report().set("kind", "NegTokenInit").set("contents", contents).set("offered", names), offer.token,
      inspect_inner);
}

Result<Report> inspect_response(ByteView token, const InspectInner& inspect_inner) {
  constexpr std::array kStates{"accept-completed", "accept-incomplete", "reject", "request-mic"};
  TRY_ASSIGN(response, der::decode_tagged<NegTokenResp>(der::context(1), token));
  Report report = Report().set("kind", "NegTokenResp").set("contents", describe(response));
  if (response.state && static_cast<std::size_t>(*response.state) < kStates.size())
    report.set("state", kStates.at(static_cast<std::size_t>(*response.state)));
  if (response.mechanism) report.set("chosen", mechanism_name(*response.mechanism));
  return with_inner_token(std::move(report), response.token, inspect_inner);
}

}  // namespace

Result<Report> inspect_spnego(ByteView token, const InspectInner& inspect_inner) {
  const bool is_response = !token.empty() && token.front() == der::context(1);
  return is_response ? inspect_response(token, inspect_inner) : inspect_offer(token, inspect_inner);
}

Result<std::string> bytes_in_negotiate_header(std::string_view text) {
  constexpr std::string_view kScheme = "negotiate ";  // RFC 4559 §4
  if (const std::size_t at = ascii_lower(text).find(kScheme); at != std::string::npos)
    text.remove_prefix(at + kScheme.size());
  std::string digits(text);
  std::erase_if(digits, [](char c) { return c <= ' '; });
  auto decoded = from_base64(digits);
  if (!decoded)
    return fail(cause::malformed, "it is text, but not base64 or a Negotiate header, or it is cut short");
  return std::move(*decoded);
}

}  // namespace sesame::user
