#include "services/kds/key_distribution_server.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/kds/ticket_granting.hpp"
#include "services/keying/key_service.hpp"

namespace sesame::kds {
namespace {

// What crosses an Ethernet in one piece, under IPv6 and a tunnel.
constexpr std::size_t kMaxDatagramSize = 1400;

}  // namespace

// What is not a request gets no answer: it may be another server's error, or bear a forged address.
runtime::Answer KeyDistributionServer::handle(ByteView message, const runtime::Peer& peer, Instant now) {
  // Kerberos's messages have application tags. Ours are plain sequences.
  if (!peer.by_datagram && !message.empty() && message.front() == der::kSequence) {
    return {keying::answer(realm_, identity_, message, peer.address, now)};
  }
  if (message.size() > kdc::kMaxRequestSize) {
    return {refuse(
        {cause::request_too_long, cat("a Kerberos request has at most ", kdc::kMaxRequestSize, " bytes")},
        now)};
  }
  const std::int32_t type = krb::is_message(message, krb::kAsReq) ? krb::kAsReq : krb::kTgsReq;
  const auto request = krb::decode_message<krb::KdcRequest>(message, type);
  if (!request) return {};
  if (type == krb::kAsReq) return relay(message, peer);

  telemetry::AuditRecord audit_record("ticket", peer.address, now);
  kdc::Exchange exchange(realm_, message, *request, {now, realm_.settings.clock_skew, "the KDS"});
  auto granted =
      realm_.store->with_cached_reads([&] { return grant_ticket(realm_, exchange, audit_record); });
  const krb::KdcRequestBody& body = exchange.body().value;  // The armored one, if that has been opened.
  if (body.server) audit_record.note("service", krb::Principal::of(*body.server, body.realm).text());
  const Result<Bytes> reply = realm_.audit.record_with_reply(audit_record, std::move(granted));
  if (!reply) return {fit_to_transport(exchange.refuse(reply.error()), message.size(), peer, now)};
  return {fit_to_transport(*reply, message.size(), peer, now)};
}

runtime::Answer KeyDistributionServer::relay(ByteView message, const runtime::Peer& peer) {
  const auto resume = [this, peer, size = message.size()](const Result<Bytes>& answer, Instant now) {
    Result<Secret> reply =
        answer ? rpc::decode_reply(*answer).within("the AS refused the relay")
               : fail(cause::unreachable, "the KDS cannot reach the AS at ", answer.error().message);
    if (reply) return fit_to_transport(reply->view(), size, peer, now);
    telemetry::AuditRecord audit_record("relay", peer.address, now);
    return fit_to_transport(refuse(realm_.audit.record(audit_record, std::move(reply)).error(), now).view(),
                            size, peer, now);
  };
  return {.upstream_request =
              rpc::encode_request(rpc::Operation::relay, der::encode(rpc::Relayed{peer.address, message})),
          .resume = resume};
}

// RFC 4120 §7.2.1
Secret KeyDistributionServer::fit_to_transport(ByteView reply, std::size_t request_size,
                                               const runtime::Peer& peer, Instant now) const {
  const auto fits = [&](ByteView message) {
    const bool is_error = krb::is_message(message, krb::kError);
    return message.size() <= kMaxDatagramSize &&
           (!is_error || message.size() <= kdc::kMaxAmplification * request_size);
  };
  if (!peer.by_datagram || fits(reply)) return Secret::copy_of(reply);
  const Bytes too_big = der::encode(realm_.error_message({cause::reply_too_big, ""}, now));
  return fits(too_big) ? Secret::copy_of(too_big) : Secret();
}

Secret KeyDistributionServer::refuse(const Error& error, Instant now) {
  return Secret::copy_of(der::encode(realm_.error_message(telemetry::for_peer(error), now)));
}

}  // namespace sesame::kds
