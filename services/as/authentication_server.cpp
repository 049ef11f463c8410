#include "services/as/authentication_server.hpp"

#include "libtoken/rpc/envelope.hpp"
#include "services/as/password_service.hpp"
#include "services/kdc/relay_keys.hpp"

namespace sesame::as {

runtime::Answer AuthenticationServer::handle(ByteView request, const runtime::Peer& peer, Instant now) {
  if (std::ranges::count(realm_.settings.as.password_listen, peer.port, &Endpoint::port) > 0) {
    const Bytes reply = answer_password_change(realm_, request, peer.address, now);
    if (peer.by_datagram && reply.size() > kdc::kMaxAmplification * request.size()) return {};
    return {Secret::copy_of(reply)};
  }
  return {rpc::encode_reply(answer_relayed(request, peer, now))};
}

Secret AuthenticationServer::refuse(const Error& error, Instant /*now*/) {
  return rpc::encode_reply(Failure(error));
}

Result<Secret> AuthenticationServer::answer_relayed(ByteView message, const runtime::Peer& peer,
                                                    Instant now) {
  TRY_ASSIGN(envelope, rpc::decode_request(message));
  if (envelope.operation != rpc::Operation::relay) return rpc::unknown_operation(envelope);
  if (auto allowed = peer.holds_relay_key ? Result<>() : kdc::check_plain_relay_allowed(*realm_.store);
      !allowed) {
    telemetry::AuditRecord refusal("relay", peer.address, now);
    TRY(realm_.audit.record(refusal, std::move(allowed).within("the relay is not authenticated")));
  }
  TRY_ASSIGN(relayed, der::decode<rpc::Relayed>(envelope.body));
  TRY_ASSIGN(request, krb::decode_message<krb::KdcRequest>(relayed.message, krb::kAsReq));

  // Anybody can send a relay that is not authenticated, and name any peer in it.
  const std::string_view client = peer.holds_relay_key ? relayed.peer : peer.address;
  telemetry::AuditRecord audit_record("login", client, now);
  audit_record.note("via", peer.address);
  if (!peer.holds_relay_key) audit_record.note("unverified_peer", relayed.peer);
  kdc::Exchange exchange(realm_, relayed.message, request, {now, realm_.settings.clock_skew, "the AS"});
  const Result<Bytes> reply =
      realm_.audit.record_with_reply(audit_record, log_in(realm_, *shared_, exchange, client, audit_record));
  return Secret::copy_of(reply ? *reply : exchange.refuse(reply.error()));
}

}  // namespace sesame::as
