#include "tools/sesame/describe.hpp"

#include "libbase/crypto/directory_name.hpp"
#include "libtoken/kerberos/fast_messages.hpp"
#include "libtoken/kerberos/s4u_messages.hpp"
#include "libtoken/spkm/algorithms.hpp"
#include "tools/sesame/kerberos_types.hpp"

namespace sesame::user {
namespace {

constexpr std::size_t kMaxBytesShown = 48;

template <class T>
std::optional<Report> describe_if_decoded(const Result<T>& decoded) {
  return decoded ? std::optional(describe(*decoded)) : std::nullopt;
}

std::optional<Report> describe_enctype_info(ByteView value) {
  const auto entries = der::decode<std::vector<krb::EnctypeInfo>>(value);
  if (!entries) return std::nullopt;
  Report list = Report::list();
  for (const krb::EnctypeInfo& entry : *entries)
    list.add(describe(entry).set("etype-name", encryption_type_name(entry.enctype)));
  return list;
}

// None of these types holds more pre-authentication data, so this does not recurse.
std::optional<Report> describe_padata_value(const krb::PaData& padata) {
  switch (padata.type) {
    case krb::kPaTgsReq:
      return describe_if_decoded(der::decode<krb::ApRequest>(padata.value));
    case krb::kPaEncTimestamp:
      return describe_if_decoded(der::decode<krb::EncryptedData>(padata.value));
    case krb::kPaEtypeInfo2:
      return describe_enctype_info(padata.value);
    case krb::kPaForUser:
      return describe_if_decoded(der::decode<krb::ForUser>(padata.value));
    case krb::kPaFast:
      return describe_if_decoded(der::decode_tagged<krb::ArmoredRequest>(krb::kArmoredData, padata.value));
    default:
      return std::nullopt;
  }
}

}  // namespace

Report describe_bytes(ByteView bytes) {
  if (const auto* algorithm = spkm::Algorithm::identified_by(bytes)) return algorithm->name;
  if (const std::string_view text = text_of(bytes); printable(text) == text) return text;
  if (bytes.size() <= kMaxBytesShown) return to_hex(bytes);
  return cat(to_hex(bytes.first(kMaxBytesShown / 2)), "... (", bytes.size(), " bytes)");
}

Report describe_any(der::Any any) {
  if (const auto text = crypto::name_text(any.element); text && !text->empty()) return *text;
  if (const auto ticket = der::decode<krb::Ticket>(any.element)) return describe(*ticket);
  // Only identifiers that are names are decoded, as others could be nested without limit.
  const auto name = [](const pac::Identifier& identifier) {
    return Report(pac::text_in(identifier).value_or("?"));
  };
  if (const auto one = der::decode<pac::Identifier>(any.element); one && pac::text_in(*one)) {
    return name(*one);
  }
  const auto many = der::decode<std::vector<pac::Identifier>>(any.element);
  if (!many) return describe_bytes(any.element);
  Report names = Report::list();
  for (const pac::Identifier& each : *many) names.add(name(each));
  return names;
}

// Under the null type the "ciphertext" is the plaintext, which may hold keys.
Report Describe<krb::EncryptedData>::of(const krb::EncryptedData& encrypted) {
  Report report;
  report.set("etype", encrypted.enctype).set("etype-name", encryption_type_name(encrypted.enctype));
  if (encrypted.key_version) report.set("kvno", *encrypted.key_version);
  if (encrypted.enctype != 0) return report.set("cipher", describe_bytes(encrypted.cipher));
  return report.set("cipher", cat("(", encrypted.cipher.size(), " bytes, not encrypted)"));
}

Report Describe<krb::Checksum>::of(const krb::Checksum& checksum) {
  return Report()
      .set("cksumtype", checksum.type)
      .set("cksumtype-name", checksum_type_name(checksum.type))
      .set("checksum", describe_bytes(checksum.value));
}

Report Describe<krb::EncryptionKey>::of(const krb::EncryptionKey& key) {
  return Report().set("keytype", key.enctype).set("keytype-name", encryption_type_name(key.enctype));
}

Report Describe<krb::PaData>::of(const krb::PaData& padata) {
  Report report;
  report.set("padata-type", padata.type).set("padata-value", describe_bytes(padata.value));
  if (const auto decoded = describe_padata_value(padata)) report.set("decoded", *decoded);
  return report;
}

}  // namespace sesame::user
