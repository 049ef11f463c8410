#include "services/as/authentication_server.hpp"

#include "libtoken/kerberos/proxy_messages.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/as/password_service.hpp"
#include "services/as/returned_revocations.hpp"
#include "services/kdc/relay_keys.hpp"

namespace sesame::as {

using runtime::Answer;
using runtime::awaitable;

namespace {

// The KDS's proxy relays a change of password, which is judged and recorded as the client's own request.
awaitable<Result<Answer>> answer_relayed_change(const LoginContext& context, const telemetry::AuditLog& audit,
                                                ByteView message, std::string_view client) {
  if (context.settings.as.password_listen.empty())
    co_return fail(cause::unsupported, "this AS has no password service");
  const runtime::Request& relay = context.request;
  const runtime::Peer peer{.address = std::string(client)};
  const runtime::Request request{message,    peer,    relay.now,       relay.received,
                                 relay.pool, nullptr, relay.connection};
  const LoginContext own_context{request, context.settings, context.realms};
  Answer answer = co_await answer_password_change(own_context, audit, relay.peer.address);
  if (answer.reply.size() == 0) co_return fail(cause::malformed, "it is no request to change a password");
  answer.reply = rpc::encode_reply(std::move(answer.reply));
  co_return answer;
}

}  // namespace

awaitable<Answer> AuthenticationServer::handle(const runtime::Request& request) {
  const LoginContext context{request, *settings_, realms_};
  if (std::ranges::count(settings_->as.password_listen, request.peer.port, &Endpoint::port) > 0) {
    Answer answer = co_await answer_password_change(context, *audit_);
    if (request.peer.by_datagram && answer.reply.size() > kdc::kMaxAmplification * request.message.size())
      answer.reply = Secret();
    co_return answer;
  }
  Result<Answer> answer = co_await answer_relayed(context);
  if (!answer) co_return Answer{rpc::encode_reply(Failure(answer.error()))};
  co_return std::move(*answer);
}

// A login that cannot be recorded is refused with a Kerberos error, which the KDS passes on to the client.
Secret AuthenticationServer::refuse(const runtime::Request& request, const Error& error) {
  if (request.message.empty()) return rpc::encode_reply(Failure(error));
  const Error told = telemetry::for_peer(error);
  return rpc::encode_reply(der::encode<Secret>(kdc::error_message(settings_->realm, told, request.now)));
}

// It fails only for a message that is no relayed login or change of password, and such a message is not
// recorded.
awaitable<Result<Answer>> AuthenticationServer::answer_relayed(const LoginContext& context) {
  const runtime::Request& request = context.request;
  const runtime::Peer& peer = request.peer;
  CO_TRY_ASSIGN(envelope, rpc::decode_request(request.message));
  if (envelope.operation == rpc::Operation::return_revocations)
    co_return co_await store_returned_revocations(context, envelope.body);
  if (envelope.operation != rpc::Operation::relay) co_return rpc::unknown_operation(envelope);
  if (!peer.holds_relay_key) {
    const Result<> allowed = co_await realms_.read(request, [](kdc::Realm& realm) {
      return kdc::check_plain_relay_allowed(*realm.store).within("the relay is not authenticated");
    });
    if (!allowed) {
      telemetry::AuditRecord refusal("relay", peer.address, request.now);
      co_return Answer{rpc::encode_reply(Failure(telemetry::for_peer(allowed.error()))),
                       refusal.concluded(allowed)};
    }
  }
  CO_TRY_ASSIGN(relayed, der::decode<rpc::Relayed>(envelope.body));
  // Anybody can send a relay that is not authenticated, and name any peer in it.
  const std::string_view client = peer.holds_relay_key ? relayed.peer : peer.address;
  if (krb::is_password_request(relayed.message))
    co_return co_await answer_relayed_change(context, *audit_, relayed.message, client);

  CO_TRY_ASSIGN(decoded, krb::decode_message<krb::KdcRequest>(relayed.message, krb::kAsReq));
  telemetry::AuditRecord audit_record("login", client, request.now);
  audit_record.note("via", peer.address);
  if (!peer.holds_relay_key) audit_record.note("unverified_peer", relayed.peer);
  kdc::Exchange exchange(settings_->realm, relayed.message, decoded,
                         {request.now, settings_->clock_skew, "the AS"});
  const LoginContext relayed_context{request, *settings_, realms_, client};
  const Result<Bytes> reply = co_await log_in(relayed_context, *shared_, exchange, client, audit_record);
  const Bytes error = reply ? Bytes() : exchange.refuse(reply.error());
  co_return Answer{der::encode<Secret>(rpc::Reply{.body = ByteView(reply ? *reply : error)}),
                   audit_record.concluded(reply)};
}

}  // namespace sesame::as
