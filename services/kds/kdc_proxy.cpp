#include "services/kds/kdc_proxy.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/http.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/kerberos/proxy_messages.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/kds/key_distribution_server.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::kds {
namespace {

constexpr std::string_view kBadRequest = "400 Bad Request";
constexpr std::string_view kTooLong = "413 Payload Too Large";

// Where a message goes.
enum class Destination : std::uint8_t { kdc, password, pas, nowhere };

// These are the values of the metric's label, in the same order.
constexpr std::array<std::string_view, 4> kDestinationLabels{"kdc", "password", "pas", "refused"};

void count_request(Destination destination) {
  telemetry::add_to(telemetry::Metric::proxy_requests,
                    {{"to", kDestinationLabels.at(static_cast<std::size_t>(destination))}});
}

Secret http_response(std::string_view status, std::string_view headers = "", ByteView body = {}) {
  Secret response =
      Secret::copy_of(bytes_of(cat("HTTP/1.1 ", status, "\r\n", headers, "Content-Length: ", body.size(),
                                   "\r\nCache-Control: no-store\r\nConnection: close\r\n\r\n")));
  response.append(body);
  return response;
}

// The KDS has no reply to what is not a request.
Secret http_response_with(const Secret& reply) {
  if (reply.size() == 0) return http_response(kBadRequest);
  return http_response("200 OK", "Content-Type: application/kerberos\r\n",
                       krb::encode_proxied({reply.view()}));
}

// Returns what an HTTP request carries, or else the response that refuses it. Any path will do.
tl::expected<krb::Proxied, Secret> proxied_in(ByteView request) {
  const auto head = http::read_head(request).value_or(std::nullopt);
  if (!head || !head->rest_of_line.starts_with("HTTP/1.")) return tl::unexpected(http_response(kBadRequest));
  if (head->first_word != "POST")
    return tl::unexpected(http_response("405 Method Not Allowed", "Allow: POST\r\n"));
  if (!head->content_length) return tl::unexpected(http_response("411 Length Required"));
  const auto proxied = krb::decode_proxied(request.subspan(head->size));
  if (!proxied || !proxied->realm) return tl::unexpected(http_response(kBadRequest));
  return *proxied;
}

// Of our own calls that need no login, only those that a client makes are let in. The others pass between
// daemons. A ticket's server is not authenticated here, but a wrong one only reaches a daemon that lacks its
// key.
Destination destination_of(ByteView message, const std::string& realm) {
  if (krb::is_password_request(message))
    return message.size() <= kdc::kMaxRequestSize ? Destination::password : Destination::nowhere;
  if (krb::is_message(message, krb::kAsReq) || krb::is_message(message, krb::kTgsReq))
    return Destination::kdc;
  const auto call = rpc::decode_request(message);
  if (!call) return Destination::nowhere;
  if (call->operation == rpc::Operation::get_certificate ||
      call->operation == rpc::Operation::get_revocation_feed)
    return Destination::pas;
  if (call->operation != rpc::Operation::authenticated) return Destination::nowhere;
  const auto ap_request = krb::decode_ap_request(call->ap_request.value_or(ByteView()));
  if (!ap_request) return Destination::nowhere;
  const krb::Principal server = krb::Principal::of(ap_request->ticket->server, ap_request->ticket->realm);
  return server == krb::Principal::pas(realm) ? Destination::pas : Destination::kdc;
}

// The peer stays the same, so lockout and the audit log see the client's own address.
runtime::Request with_message(const runtime::Request& request, ByteView message) {
  runtime::Request inner = request;
  inner.message = message;
  return inner;
}

// Only refusals are summarised, so somebody with no login must not be able to cause a grant's line. A request
// for what the PAS publishes is not recorded, as at the PAS, and a ticket that the PAS refuses is a refusal
// here too.
std::optional<telemetry::AuditRecord> record_of_pas_call(const runtime::Request& request,
                                                         const Result<Secret>& reply) {
  telemetry::AuditRecord audit_record("proxy", request.peer.address, request.now);
  if (!reply) return audit_record.concluded(reply);
  const auto call = rpc::decode_request(request.message);
  if (!call || call->operation != rpc::Operation::authenticated) return std::nullopt;
  return audit_record.concluded(rpc::decode_reply(reply->view()));
}

}  // namespace

KdcProxy::KdcProxy(const Settings& settings, std::unique_ptr<runtime::Handler> kds,
                   std::shared_ptr<ProxyState> state)
    : settings_(&settings), kds_(std::move(kds)), state_(std::move(state)) {
  for (const std::string_view label : kDestinationLabels)
    telemetry::add_to(telemetry::Metric::proxy_requests, {{"to", label}}, 0);
}

bool KdcProxy::is_for_proxy(const runtime::Request& request) const {
  return std::ranges::count(settings_->kds.proxy_listen, request.peer.port, &Endpoint::port) > 0;
}

runtime::awaitable<runtime::Answer> KdcProxy::handle(const runtime::Request& request) {
  return is_for_proxy(request) ? answer_http(request) : kds_->handle(request);
}

Secret KdcProxy::refuse(const runtime::Request& request, const Error& error) {
  if (!is_for_proxy(request)) return kds_->refuse(request, error);
  const auto proxied = proxied_in(request.message);
  if (proxied) return http_response_with(kds_->refuse(with_message(request, proxied->message), error));
  count_request(Destination::nowhere);
  return http_response(kTooLong);
}

runtime::awaitable<runtime::Answer> KdcProxy::answer_http(const runtime::Request& request) {
  auto proxied = proxied_in(request.message);
  if (!proxied) {
    count_request(Destination::nowhere);
    co_return runtime::Answer{std::move(proxied.error())};
  }
  // Windows writes a realm in either case.
  const std::string_view realm = proxied->realm.value_or("");
  if (ascii_lower(realm) != ascii_lower(settings_->realm)) {
    count_request(Destination::nowhere);
    const Result<> refusal =
        fail(cause::wrong_realm, "this proxy serves ", settings_->realm, ", and not ", quote(realm));
    telemetry::AuditRecord audit_record("proxy", request.peer.address, request.now);
    co_return runtime::Answer{refuse(request, refusal.error()), audit_record.concluded(refusal)};
  }
  const runtime::Request inner = with_message(request, proxied->message);
  const Destination destination = destination_of(inner.message, settings_->realm);
  count_request(destination);
  runtime::Answer answer;
  if (destination == Destination::kdc) answer = co_await kds_->handle(inner);
  if (destination == Destination::password) answer = co_await pass_to_password_service(inner);
  if (destination == Destination::pas) answer = co_await pass_to_pas(inner);
  answer.reply = http_response_with(answer.reply);
  co_return answer;
}

// A change goes by the same relay as a login, which tells the AS the client's address. The AS records it.
runtime::awaitable<runtime::Answer> KdcProxy::pass_to_password_service(const runtime::Request& request) {
  const Result<Secret> reply = co_await relay_to_as(request);
  if (reply) co_return runtime::Answer{Secret::copy_of(reply->view())};
  telemetry::AuditRecord audit_record("relay", request.peer.address, request.now);
  co_return runtime::Answer{kds_->refuse(request, reply.error()), audit_record.concluded(reply)};
}

// The PAS sees this host as its peer, so the client's address is recorded here. Only the addresses under
// `pas` are asked, and never a proxy or one from DNS. The client is not told what they are.
runtime::awaitable<runtime::Answer> KdcProxy::pass_to_pas(const runtime::Request& request) {
  const runtime::Request on_own_pool = request.with_pool(state_->pas_pool);
  const auto ask = [&] {
    return client::ask_servers("PAS", client::over_tcp(settings_->servers.pas), *settings_,
                               {settings_->realm, request.message, client::is_unavailable_reply});
  };
  Result<Secret> reply = co_await on_own_pool.run_blocking(ask);
  runtime::Answer answer{.record = record_of_pas_call(request, reply)};
  answer.reply = reply ? std::move(*reply)
                       : rpc::encode_reply(fail(cause::unreachable, "the proxy cannot reach the PAS"));
  co_return answer;
}

}  // namespace sesame::kds
