#include "services/kds/key_distribution_server.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/kds/ticket_granting.hpp"
#include "services/keying/key_service.hpp"

namespace sesame::kds {
namespace {

// What crosses an Ethernet in one piece, under IPv6 and a tunnel.
constexpr std::size_t kMaxDatagramSize = 1400;

// Kerberos's messages have application tags. Ours are plain sequences.
bool is_keying_call(const runtime::Request& request) {
  return !request.peer.by_datagram && !request.message.empty() && request.message.front() == der::kSequence;
}

// The PAS has no way of its own to the AS, which may listen on loopback alone.
bool is_return_of_revocations(const runtime::Request& request) {
  if (!is_keying_call(request) || request.message.size() > kdc::kMaxRequestSize) return false;
  const auto envelope = rpc::decode_request(request.message);
  return envelope && envelope->operation == rpc::Operation::return_revocations;
}

// The AS is sent only what the KDS can decode.
bool is_well_formed_login(ByteView message) {
  return krb::decode_message<krb::KdcRequest>(message, krb::kAsReq).has_value();
}

runtime::awaitable<runtime::Answer> pass_to_as(const runtime::Request& request) {
  Bytes message = to_bytes(request.message);
  const Result<Bytes> answer = co_await request.upstream->ask(std::move(message));
  if (answer) co_return runtime::Answer{Secret::copy_of(*answer)};
  co_return runtime::Answer{rpc::encode_reply(fail(cause::unreachable, "the KDS cannot reach the AS"))};
}

}  // namespace

using runtime::Answer;
using runtime::awaitable;

bool is_login(ByteView message) {
  return krb::is_message(message, krb::kAsReq);
}

awaitable<Result<Secret>> relay_to_as(const runtime::Request& request) {
  Bytes relayed = rpc::encode_request(rpc::Operation::relay,
                                      der::encode(rpc::Relayed{request.peer.address, request.message}));
  const Result<Bytes> answer = co_await request.upstream->ask(std::move(relayed));
  if (!answer) co_return fail(cause::unreachable, "the KDS cannot reach the AS at ", answer.error().message);
  co_return rpc::decode_reply(*answer).within("the AS refused the relay");
}

// What is not a request gets no answer: it may be another server's error, or bear a forged address.
awaitable<Answer> KeyDistributionServer::handle(const runtime::Request& request) {
  if (is_return_of_revocations(request)) co_return co_await pass_to_as(request);
  if (is_keying_call(request)) co_return co_await keying::answer(realms_, identity_, request);
  if (request.message.size() > kdc::kMaxRequestSize) {
    const Error too_long{cause::request_too_long,
                         cat("a Kerberos request has at most ", kdc::kMaxRequestSize, " bytes")};
    co_return Answer{refuse(request, too_long)};
  }
  if (!is_login(request.message)) co_return co_await answer_ticket_request(request);
  if (!is_well_formed_login(request.message)) co_return Answer();
  co_return co_await relay_login(request);
}

awaitable<Answer> KeyDistributionServer::answer_ticket_request(const runtime::Request& request) {
  const auto decoded = krb::decode_message<krb::KdcRequest>(request.message, krb::kTgsReq);
  if (!decoded) co_return Answer();
  telemetry::AuditRecord audit_record("ticket", request.peer.address, request.now);
  const krb::Clock clock{request.now, settings_->clock_skew, "the KDS"};
  kdc::Exchange exchange(settings_->realm, request.message, *decoded, clock);
  kdc::DirectoryUse directory(realms_.reads_on_pool());
  const auto grant = [&](kdc::Realm& realm) {
    const store::MembershipLookup look_up = directory.look_up(realm.policy->directory);
    return realm.store->with_cached_reads(
        [&] { return grant_ticket(realm, exchange, look_up, audit_record); }, request.received);
  };
  Result<Bytes> granted = co_await realms_.read(request, grant);
  if (directory.moves_to_pool()) {
    exchange = kdc::Exchange(settings_->realm, request.message, *decoded, clock);
    granted = co_await realms_.run_blocking(request, grant);
  }
  const krb::KdcRequestBody& body = exchange.body().value;  // The armored one, if that has been opened.
  if (body.server) audit_record.note("service", krb::Principal::of(*body.server, body.realm).text());
  Secret reply = granted ? Secret::copy_of(*granted) : Secret::copy_of(exchange.refuse(granted.error()));
  co_return Answer{fit_to_transport(std::move(reply), request), audit_record.concluded(granted)};
}

// The AS records a login, so the KDS records only a relay that fails.
awaitable<Answer> KeyDistributionServer::relay_login(const runtime::Request& request) {
  Result<Secret> reply = co_await relay_to_as(request);
  if (reply) co_return Answer{fit_to_transport(std::move(*reply), request)};
  telemetry::AuditRecord audit_record("relay", request.peer.address, request.now);
  co_return Answer{refuse(request, reply.error()), audit_record.concluded(reply)};
}

// RFC 4120 §7.2.1
Secret KeyDistributionServer::fit_to_transport(Secret reply, const runtime::Request& request) const {
  const auto fits = [&](ByteView message) {
    const bool is_error = krb::is_message(message, krb::kError);
    return message.size() <= kMaxDatagramSize &&
           (!is_error || message.size() <= kdc::kMaxAmplification * request.message.size());
  };
  if (!request.peer.by_datagram || fits(reply.view())) return reply;
  const Bytes too_big =
      der::encode(kdc::error_message(settings_->realm, {cause::reply_too_big, ""}, request.now));
  return fits(too_big) ? Secret::copy_of(too_big) : Secret();
}

Secret KeyDistributionServer::refuse(const runtime::Request& request, const Error& error) {
  const Error told = telemetry::for_peer(error);
  if (is_keying_call(request)) return rpc::encode_reply(Failure(told));
  return fit_to_transport(der::encode<Secret>(kdc::error_message(settings_->realm, told, request.now)),
                          request);
}

}  // namespace sesame::kds
