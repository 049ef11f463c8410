#include "libtoken/client/kdc_client.hpp"

#include "libbase/crypto/random.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"
#include "libtoken/kerberos/errors.hpp"

namespace sesame::client {
namespace {

using krb::Usage;

constexpr unsigned kNonceBits = 31;
constexpr std::uint32_t kMostIterations = 1U << 24U;

std::vector<std::int32_t> every_enctype() {
  std::vector<std::int32_t> numbers(krb::kEnctypes.size());
  std::ranges::transform(krb::kEnctypes, numbers.begin(), &krb::Enctype::number);
  return numbers;
}

// Nothing authenticates the count, so too small a one is refused as well as too large (RFC 3962 §8).
Result<std::uint32_t> iterations_in(const krb::EnctypeInfo& info, const krb::Enctype& type) {
  if (!info.parameters) return type.default_iterations;
  const auto count = ByteCursor(*info.parameters).big_endian<std::uint32_t>();
  if (info.parameters->size() == sizeof count && count >= type.default_iterations &&
      count <= kMostIterations) {
    return count;
  }
  return fail(Cause::limit_exceeded, "the KDC asks for ", count,
              " iterations of the password; the limits are ", type.default_iterations, " and ",
              kMostIterations);
}

// The key that the first usable entry of an ETYPE-INFO2 describes.
Result<krb::Key> key_described(const krb::PaData* padata, const KeySource& keys) {
  if (padata == nullptr) return fail(Cause::no_common_enctype, "the KDC does not say which key to use");
  TRY_ASSIGN(entries, der::decode<std::vector<krb::EnctypeInfo>>(padata->value));
  for (const krb::EnctypeInfo& entry : entries) {
    if (std::ranges::count(keys.enctypes, entry.enctype) > 0) return keys.key_for(entry);
  }
  return fail(Cause::no_common_enctype, "the KDC has no key of a type that this client has");
}

Result<Secret> send(const Settings& settings, std::int32_t type, ByteView body,
                    std::optional<krb::MethodData> padata) {
  return ask_kds(settings, krb::encode_message(
                               krb::KdcRequest{.type = type, .padata = std::move(padata), .body = {body}}));
}

Result<krb::KdcReply> reply_in(ByteView message, std::int32_t type) {
  if (!krb::is_message(message, krb::kError)) return krb::decode_message<krb::KdcReply>(message, type);
  TRY_ASSIGN(error, der::decode<krb::KrbError>(message));
  return Failure(krb::error_in(error));
}

// §3.1.5. Some KDCs tag the encrypted part of an AS reply as that of a TGS reply (§5.4.2).
Result<krb::Credential> open_reply(const krb::KdcReply& reply, const krb::Key& key, Usage usage,
                                   const krb::KdcRequestBody& asked, const krb::Principal& client,
                                   const krb::Principal& server) {
  TRY_ASSIGN(plain, krb::decrypt(key, usage, reply.encrypted).within("cannot open the KDC's reply"));
  const der::Tag tag = der::application(
      krb::is_message(plain.view(), krb::kEncAsRepPart) ? krb::kEncAsRepPart : krb::kEncTgsRepPart);
  TRY_ASSIGN(part, der::read_in<krb::EncKdcReplyPart>(plain.view(), [tag](der::Reader& in,
                                                                          krb::EncKdcReplyPart& value) {
               return in.enter(tag, [&](der::Reader& inner) { return der::Usual::read(inner, value); });
             }));
  if (part.nonce != asked.nonce || krb::Principal::of(reply.client, reply.client_realm) != client ||
      krb::Principal::of(part.server, part.server_realm) != server) {
    return fail(Cause::request_modified, "the KDC's reply is not to the request that was sent");
  }
  TRY_ASSIGN(session_key, krb::Key::of(part.key));
  trace("got a ticket of ", client.text(), " for ", server.text(), " until ", format_time(part.end));
  return krb::Credential{client,
                         server,
                         std::move(session_key),
                         part.flags,
                         {part.auth_time, part.start.value_or(part.auth_time), part.end, part.renew_till},
                         to_bytes(reply.ticket.bytes)};
}

// What the KDC's demand for pre-authentication tells us.
struct Challenge {
  krb::Key key;
  Duration clock_offset{};
};

Result<Challenge> challenge_in(ByteView message, const KeySource& keys) {
  if (!krb::is_message(message, krb::kError)) {
    return fail(Cause::preauth_unsupported, "the KDC does not require pre-authentication");
  }
  TRY_ASSIGN(error, der::decode<krb::KrbError>(message));
  if (error.code != krb::error_code(Cause::preauth_required)) return Failure(krb::error_in(error));
  const Duration offset = error.server_time + Duration(error.server_microseconds) - current_time();
  TRY_ASSIGN(methods, der::decode<krb::MethodData>(error.data.value_or(ByteView())));
  TRY_ASSIGN(key, key_described(krb::find_padata(methods, krb::kPaEtypeInfo2), keys));
  return Challenge{std::move(key), offset};
}

}  // namespace

KeySource KeySource::password(const krb::Principal& client, ByteView password) {
  return {every_enctype(), [&client, password](const krb::EnctypeInfo& asked) -> Result<krb::Key> {
            const krb::Enctype& type = *krb::find_enctype(asked.enctype);
            TRY_ASSIGN(iterations, iterations_in(asked, type));
            return krb::Key::from_password(
                type, password, asked.salt ? std::string(*asked.salt) : client.default_salt(), iterations);
          }};
}

KeySource KeySource::keytab(const krb::KeySet& keys) {
  KeySource source;
  for (const krb::LongTermKey& held : keys) {
    if (held.version == keys.front().version) source.enctypes.push_back(held.key.type().number);
  }
  source.key_for = [&keys](const krb::EnctypeInfo& asked) -> Result<krb::Key> {
    TRY_ASSIGN(key, krb::key_for(keys, {asked.enctype}));
    return key->copy();
  };
  return source;
}

Result<InitialTicket> request_initial_ticket(const Settings& settings, const krb::Principal& client,
                                             const krb::Principal& server, const KeySource& keys) {
  // A time of zero asks for the longest life that policy allows (§5.4.1).
  const krb::KdcRequestBody body{.options = {krb::KdcOption::renewable_ok},
                                 .client = client.wire(),
                                 .realm = client.realm,
                                 .server = server.wire(),
                                 .nonce = crypto::random_number(kNonceBits),
                                 .enctypes = keys.enctypes};
  const Bytes encoded = der::encode(body);
  TRY_ASSIGN(demand, send(settings, krb::kAsReq, encoded, std::nullopt));
  TRY_ASSIGN(challenge, challenge_in(demand.view(), keys));

  // The KDC's time is not yet authenticated, so it is used for this stamp and no more.
  const Instant stamp = current_time() + challenge.clock_offset;
  const Bytes proof = der::encode(krb::seal(challenge.key, Usage::encrypted_timestamp,
                                            krb::EncryptedTimestamp{stamp, microseconds_of(stamp)}));
  TRY_ASSIGN(answer, send(settings, krb::kAsReq, encoded, krb::MethodData{{krb::kPaEncTimestamp, proof}}));
  TRY_ASSIGN(reply, reply_in(answer.view(), krb::kAsRep));
  TRY_ASSIGN(credential, open_reply(reply, challenge.key, Usage::as_reply, body, client, server));

  // The reply gives whole seconds, so a difference that small is rounding and not a wrong clock.
  const Duration offset = credential.times.auth_time - whole_seconds(current_time());
  return InitialTicket{std::move(credential), std::chrono::abs(offset) > Seconds(2) ? offset : Duration()};
}

Result<krb::Credential> request_ticket(const Settings& settings, const krb::Credential& tgt,
                                       const krb::Principal& server, Instant now) {
  const krb::KdcRequestBody body{.realm = server.realm,
                                 .server = server.wire(),
                                 .till = tgt.times.end,
                                 .nonce = crypto::random_number(kNonceBits),
                                 .enctypes = every_enctype()};
  const Bytes encoded = der::encode(body);
  const Bytes ap_request = krb::make_ap_request(
      tgt, {Usage::tgs_authenticator, krb::make_checksum(tgt.session_key, Usage::tgs_checksum, encoded)},
      now);
  TRY_ASSIGN(answer, send(settings, krb::kTgsReq, encoded, krb::MethodData{{krb::kPaTgsReq, ap_request}}));
  TRY_ASSIGN(reply, reply_in(answer.view(), krb::kTgsRep).within("the KDS refused"));
  return open_reply(reply, tgt.session_key, Usage::tgs_reply_session_key, body, tgt.client, server);
}

}  // namespace sesame::client
