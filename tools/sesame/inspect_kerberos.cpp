#include "tools/sesame/inspect_kerberos.hpp"

#include "libtoken/kerberos/gss_context.hpp"
#include "libtoken/kerberos/keytab.hpp"
#include "libtoken/kerberos/session_messages.hpp"
#include "tools/sesame/describe.hpp"
#include "tools/sesame/inspected_messages.hpp"
#include "tools/sesame/kerberos_types.hpp"
#include "tools/sesame/session.hpp"

namespace sesame::user {
namespace {

Result<Report> inspect_kdc_request(std::string_view kind, ByteView contents, std::int32_t type) {
  const auto request = krb::decode_message<krb::KdcRequest>(contents, type);
  TRY_ASSIGN(report, titled(kind, request));
  std::vector<std::string> names(request->body->enctypes.size());
  std::ranges::transform(request->body->enctypes, names.begin(), encryption_type_name);
  return report.set("etype-names", names);
}

Result<Report> inspect_error(ByteView contents) {
  const auto error = der::decode<krb::KrbError>(contents);
  TRY_ASSIGN(report, titled("KRB-ERROR", error));
  if (const auto methods = der::decode<krb::MethodData>(error->data.value_or(ByteView())))
    report.set("padata", describe(*methods));
  return report;
}

// A KRB-CRED that is kept in a file, or is sent inside other protection, is often not encrypted.
Result<Report> inspect_forwarded_tickets(ByteView contents) {
  const auto message = der::decode<krb::CredentialMessage>(contents);
  TRY_ASSIGN(report, titled("KRB-CRED", message));
  if (message->encrypted.enctype != 0) return report;
  if (const auto part = der::decode_padded<krb::EncCredentialPart>(message->encrypted.cipher))
    report.set("unencrypted part", describe(*part));
  return report.set("warning", "it is not encrypted, so whoever has it can use its tickets");
}

Result<Report> inspect_kerberos_part(ByteView contents) {
  return inspect_kerberos_message(contents).value_or(fail(cause::malformed, "it holds no Kerberos message"));
}

Result<Report> describe_password_message(std::uint16_t version, ByteView ap_message, ByteView rest) {
  Report report = Report().set("kind", "password change").set("version", version);
  // A reply that is an error has no AP-REP.
  if (!ap_message.empty()) {
    TRY_ASSIGN(authentication, inspect_kerberos_part(ap_message));
    report.set("authentication", authentication);
  }
  TRY_ASSIGN(message, inspect_kerberos_part(rest));
  return report.set("message", message);
}

}  // namespace

std::optional<Result<Report>> inspect_kerberos_message(ByteView contents) {
  switch (contents.empty() ? 0 : contents.front()) {
    case der::application(1):
      return titled("Ticket", der::decode<krb::Ticket>(contents));
    case der::application(krb::kAsReq):
      return inspect_kdc_request("AS-REQ", contents, krb::kAsReq);
    case der::application(krb::kTgsReq):
      return inspect_kdc_request("TGS-REQ", contents, krb::kTgsReq);
    case der::application(krb::kAsRep):
      return titled("AS-REP", krb::decode_message<krb::KdcReply>(contents, krb::kAsRep));
    case der::application(krb::kTgsRep):
      return titled("TGS-REP", krb::decode_message<krb::KdcReply>(contents, krb::kTgsRep));
    case der::application(krb::kApReq):
      return titled("AP-REQ", der::decode<krb::ApRequest>(contents));
    case der::application(krb::kApRep):
      return titled("AP-REP", der::decode<krb::ApReply>(contents));
    case der::application(kSafeMessage):
      return titled("KRB-SAFE", der::decode<SafeMessage>(contents));
    case der::application(krb::kPriv):
      return titled("KRB-PRIV", der::decode<krb::PrivateMessage>(contents));
    case der::application(krb::kCred):
      return inspect_forwarded_tickets(contents);
    case der::application(krb::kError):
      return inspect_error(contents);
    default:
      return std::nullopt;
  }
}

Result<Report> inspect_kerberos_handshake(ByteView inner) {
  ByteCursor in(inner);
  const auto id = static_cast<krb::TokenId>(in.big_endian<std::uint16_t>());
  if (id == krb::TokenId::request) return titled("AP-REQ", der::decode<krb::ApRequest>(in.rest()));
  if (id == krb::TokenId::reply) return titled("AP-REP", der::decode<krb::ApReply>(in.rest()));
  if (id == krb::TokenId::error) return inspect_error(in.rest());
  return fail(cause::malformed, "it is not a token of the Kerberos handshake");
}

std::optional<Report> inspect_kerberos_message_token(ByteView contents) {
  constexpr std::uint16_t kMicId = 0x0404;
  constexpr std::uint16_t kWrapId = 0x0504;
  constexpr std::uint8_t kFiller = 0xff;
  ByteCursor in(contents);
  const auto id = in.big_endian<std::uint16_t>();
  const auto flags = in.big_endian<std::uint8_t>();
  // A credential cache starts as a wrap token does, but has its header's short length where the filler is.
  const auto filler = in.big_endian<std::uint8_t>();
  in.take(sizeof(std::uint32_t));
  const auto number = in.big_endian<std::uint64_t>();
  if (in.overran() || filler != kFiller || (id != kMicId && id != kWrapId)) return std::nullopt;
  return Report()
      .set("kind", id == kMicId ? "Kerberos MIC token" : "Kerberos wrap token")
      .set("sent by", (flags & 1U) != 0 ? "acceptor" : "initiator")
      .set("encrypted", (flags & 2U) != 0)
      .set("sequence number", number);
}

std::optional<Result<Report>> inspect_password_message(ByteView contents) {
  constexpr std::uint16_t kChangeVersion = 1;
  constexpr std::uint16_t kSetVersion = 0xff80;
  ByteCursor in(contents);
  const auto size = in.big_endian<std::uint16_t>();
  const auto version = in.big_endian<std::uint16_t>();
  const ByteView ap_message = in.counted<std::uint16_t>();
  if (in.overran() || size != contents.size() || (version != kChangeVersion && version != kSetVersion))
    return std::nullopt;
  return describe_password_message(version, ap_message, in.rest());
}

Result<Report> inspect_keytab(ByteView contents) {
  TRY_ASSIGN(keytab, krb::Keytab::decode(contents));
  Report entries = Report::list();
  for (const krb::KeytabEntry& entry : keytab.entries) {
    entries.add(Report()
                    .set("principal", entry.principal.text())
                    .set("version", entry.version)
                    .set("type", encryption_type_name(entry.enctype)));
  }
  return Report().set("kind", "keytab").set("entries", entries);
}

Result<Report> inspect_cache(ByteView contents) {
  TRY_ASSIGN(cache, krb::CacheContents::decode(contents));
  Report types = Report::list();
  for (const krb::CacheEntry& entry : cache.entries) {
    if (!entry.is_ticket()) continue;
    Report item = Report()
                      .set("service", entry.server.text())
                      .set("session key", encryption_type_name(entry.key.enctype));
    if (const auto ticket = der::decode<krb::Ticket>(entry.ticket))
      item.set("ticket", encryption_type_name(ticket->encrypted.enctype));
    types.add(item);
  }
  return Report()
      .set("kind", "credential cache")
      .set("principal", cache.owner.text())
      .set("tickets", describe_tickets(cache))
      .set("encryption types", types);
}

}  // namespace sesame::user
