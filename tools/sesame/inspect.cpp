#include "tools/sesame/inspect.hpp"

#include "libbase/crypto/directory_name.hpp"
#include "libbase/file.hpp"
#include "libtoken/ecma/dialogue.hpp"
#include "libtoken/ecma/key_block.hpp"
#include "libtoken/ecma/status.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "libtoken/spkm/algorithms.hpp"
#include "libtoken/spkm/outline.hpp"
#include "tools/sesame/describe.hpp"
#include "tools/sesame/session.hpp"

namespace sesame::user {
namespace {

constexpr std::size_t kMaxFileSize = 64U << 20U;
constexpr std::size_t kMaxBytesShown = 48;
// Keytabs and credential caches both start with this byte.
constexpr std::uint8_t kFileFormat = 5;
constexpr std::uint8_t kKeytabVersion = 2;

template <class T>
Result<Report> titled(std::string_view kind, const Result<T>& decoded) {
  TRY(decoded);
  return Report().set("kind", kind).set("contents", describe(*decoded));
}

Result<Report> inspect_pac(ByteView contents) {
  const auto certificate = der::decode<pac::GeneralisedCertificate>(contents);
  TRY_ASSIGN(report, titled("PAC", certificate));
  if (const auto summary = pac::summary_of(*certificate)) report.set("pac", *summary);
  return report;
}

Result<Report> inspect_ecma(ByteView token) {
  using namespace ecma;
  TRY_ASSIGN(mechanism, Mechanism::of(token));
  if (const auto refusal = refusal_in(token, *mechanism)) {
    TRY_ASSIGN(report, titled("ErrorToken", decode_token<ErrorToken>(token, *mechanism)));
    return report.set("meaning", refusal->message);
  }
  if (const auto result = decode_token<TargetResultToken>(token, *mechanism))
    return titled("TargetResultToken", result);
  if (const auto deletion = decode_token<ContextDeleteToken>(token, *mechanism)) {
    return titled("ContextDeleteToken", deletion);
  }
  if (const auto message = decode_token<MessageToken>(token, *mechanism)) {
    return titled(message->contents->token_id == kMicTokenId ? "MICToken" : "WrapToken", message);
  }
  const auto first = decode_token<InitialContextToken>(token, *mechanism);
  TRY_ASSIGN(report, titled("InitialContextToken", first));
  if (const auto block = KeyBlock::in(first->contents->aef_part->key_block, *mechanism))
    report.set("scheme", name_of(block->scheme));
  Report pacs = Report::list();
  for (const pac::CertAndEcv& each :
       first->contents->aef_part->pacs.value_or(std::vector<pac::CertAndEcv>())) {
    if (const auto summary = pac::summary_of(each.certificate.value)) pacs.add(*summary);
  }
  return report.set("pacs", pacs);
}

Result<Report> inspect_kerberos(ByteView token) {
  TRY_ASSIGN(inner, krb::unframe_handshake(token));
  if (inner.id == krb::TokenId::request) return titled("AP-REQ", der::decode<krb::ApRequest>(inner.message));
  if (inner.id == krb::TokenId::reply) return titled("AP-REP", der::decode<krb::ApReply>(inner.message));
  if (inner.id == krb::TokenId::error) return titled("KRB-ERROR", der::decode<krb::KrbError>(inner.message));
  return fail(cause::malformed, "it is not a token of the Kerberos handshake");
}

Result<Report> inspect_spkm(der::Oid mechanism, ByteView token) {
  constexpr std::array kKinds{"SPKM-REQ", "SPKM-REP-TI", "SPKM-REP-IT", "SPKM-ERROR",
                              "SPKM-MIC", "SPKM-WRAP",   "SPKM-DEL"};
  const auto kind = spkm::outline_of(token).value_or(spkm::Outline()).kind.value_or(spkm::TokenKind::req);
  TRY_ASSIGN(report, titled(kKinds.at(static_cast<std::size_t>(kind)), spkm::decode_token(mechanism, token)));
  return report.set("mechanism", mechanism.text());
}

Result<Report> inspect_token(ByteView token) {
  TRY_ASSIGN(framed, unframe(token));
  if (spkm::is_spkm(framed.mechanism)) return inspect_spkm(framed.mechanism, token);
  TRY_ASSIGN(report, framed.mechanism == krb::kMechanism ? inspect_kerberos(token) : inspect_ecma(token));
  return report.set("mechanism", framed.mechanism.text());
}

Result<Report> inspect_keytab(ByteView contents) {
  TRY_ASSIGN(keytab, krb::Keytab::decode(contents));
  Report entries = Report::list();
  for (const krb::KeytabEntry& entry : keytab.entries) {
    entries.add(Report()
                    .set("principal", entry.principal.text())
                    .set("version", entry.version)
                    .set("type", krb::enctype_name(entry.enctype)));
  }
  return Report().set("kind", "keytab").set("entries", entries);
}

Result<Report> inspect_cache(ByteView contents) {
  TRY_ASSIGN(cache, krb::CacheContents::decode(contents));
  return Report()
      .set("kind", "credential cache")
      .set("principal", cache.owner.text())
      .set("tickets", describe_tickets(cache));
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

Result<Report> inspect(ByteView contents) {
  if (contents.size() < 2) return fail(cause::malformed, "it is empty, or too short to be anything");
  switch (contents[0]) {
    case kFileFormat:
      return contents[1] == kKeytabVersion ? inspect_keytab(contents) : inspect_cache(contents);
    case der::kSequence:
      return inspect_pac(contents);
    case der::application(0):
      return inspect_token(contents);
    case der::application(1):
      return titled("Ticket", der::decode<krb::Ticket>(contents));
    case der::application(krb::kAsReq):
      return titled("AS-REQ", krb::decode_message<krb::KdcRequest>(contents, krb::kAsReq));
    case der::application(krb::kTgsReq):
      return titled("TGS-REQ", krb::decode_message<krb::KdcRequest>(contents, krb::kTgsReq));
    case der::application(krb::kAsRep):
      return titled("AS-REP", krb::decode_message<krb::KdcReply>(contents, krb::kAsRep));
    case der::application(krb::kTgsRep):
      return titled("TGS-REP", krb::decode_message<krb::KdcReply>(contents, krb::kTgsRep));
    case der::application(krb::kApReq):
      return titled("AP-REQ", der::decode<krb::ApRequest>(contents));
    case der::application(krb::kError):
      return titled("KRB-ERROR", der::decode<krb::KrbError>(contents));
    default:
      return fail(cause::malformed,
                  "it is not a token, Kerberos message, ticket, PAC, keytab or credential cache, in binary");
  }
}

Result<Report> inspect_file(const std::string& path) {
  TRY_ASSIGN(contents, read_file(path == "-" ? "/dev/stdin" : path, kMaxFileSize));
  return inspect(contents.view()).within("cannot inspect ", quote(path));
}

}  // namespace sesame::user
