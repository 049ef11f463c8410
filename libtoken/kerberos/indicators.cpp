#include "libtoken/kerberos/indicators.hpp"

#include "libbase/der/define.hpp"
#include "libtoken/kerberos/authorization.hpp"

SESAME_DER_DEFINE(krb::VerifierMac);
SESAME_DER_DEFINE(krb::Cammac);

namespace sesame::krb {
namespace {

// This form is a UTF8String. An indicator is only ever compared, so its characters are not checked.
struct IndicatorForm {
  static constexpr der::Tag kUtf8String = 0x0c;

  static bool read(der::Reader& in, std::string& value) {
    ByteView contents;
    if (!in.take(kUtf8String, contents)) return false;
    value = text_of(contents);
    return true;
  }

  static void write(der::Writer& out, std::string_view value) {
    out.prepend_element(kUtf8String, bytes_of(value));
  }
};

using IndicatorList = der::SequenceOf<IndicatorForm>;

Result<std::vector<std::string>> verified_indicators(ByteView encoded, const Key& server_key) {
  using Texts = std::vector<std::string>;
  TRY_ASSIGN(cammac, der::decode<Cammac>(encoded));
  TRY(verify_checksum(server_key, Usage::cammac, cammac.elements.bytes,
                      cammac.service_verifier.value_or(VerifierMac()).mac));
  const auto read_list = [](der::Reader& in, Texts& list) { return IndicatorList::read(in, list); };
  Texts all;
  for (const AuthorizationEntry& element : cammac.elements.value) {
    if (element.type != kAdIndicator) continue;
    TRY_ASSIGN(texts, der::read_in<Texts>(element.data, read_list));
    std::ranges::move(texts, std::back_inserter(all));
  }
  return all;
}

}  // namespace

AuthorizationEntry indicators_entry(const std::vector<std::string>& indicators, const Key& server_key) {
  Bytes list = der::write_out([&](der::Writer& out) { IndicatorList::write(out, indicators); });
  const Bytes elements = der::encode(AuthorizationData{{kAdIndicator, std::move(list)}});
  Cammac cammac{.service_verifier = VerifierMac{.mac = make_checksum(server_key, Usage::cammac, elements)}};
  cammac.elements.bytes = elements;
  return if_relevant(kAdCammac, der::encode(cammac));
}

std::vector<std::string> indicators_in(const OpenTicket& ticket) {
  const std::optional<Bytes> encoded = find_if_relevant(ticket.part().authorization, kAdCammac);
  if (!encoded) return {};
  return verified_indicators(*encoded, ticket.server_key()).value_or(std::vector<std::string>());
}

}  // namespace sesame::krb
