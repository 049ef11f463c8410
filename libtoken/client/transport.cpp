#include "libtoken/client/transport.hpp"

#include "libtoken/client/stream.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/rpc/envelope.hpp"

namespace sesame::client {
namespace {

// For all of a daemon's addresses together.
constexpr Duration kPatience = Seconds(4);

Result<Secret> exchange(Result<Stream> stream, ByteView message, Deadline deadline) {
  if (!stream) return Failure(stream.error());
  TRY(stream->send_message(message, deadline));
  return stream->receive_message(rpc::kLargestMessage, deadline);
}

Result<Secret> ask(std::string_view daemon, const std::vector<Endpoint>& endpoints, const Settings& settings,
                   ByteView message) {
  if (endpoints.empty()) {
    return fail(Cause::bad_settings, quote(settings.path), " gives no address for the ", daemon,
                " under [servers]");
  }
  std::vector<std::string> failures;
  for (const Endpoint& endpoint : endpoints) {
    trace("sending ", message.size(), " bytes to the ", daemon, " at ", endpoint.text());
    const Deadline deadline = deadline_in(kPatience / static_cast<std::int64_t>(endpoints.size()));
    auto reply = exchange(Stream::connect(endpoint, deadline), message, deadline);
    if (reply) return reply;
    failures.push_back(cat(endpoint.text(), ": ", reply.error().message));
  }
  return fail(Cause::unreachable, "cannot reach the ", daemon, " at ", join(failures, "; nor at "));
}

}  // namespace

Result<Secret> ask_kdc(const Settings& settings, std::string_view realm, ByteView message) {
  if (realm == settings.realm) {
    return ask(settings.foreign_kdc ? "KDC" : "KDS", settings.servers.kds, settings, message);
  }
  const auto other = settings.other_realms.find(realm);
  if (other == settings.other_realms.end() || other->second.empty()) {
    return fail(Cause::wrong_realm, quote(settings.path), " is for the realm ", settings.realm,
                ", and gives no KDC for ", quote(realm), " under [realms]");
  }
  return ask(cat("KDC of ", printable(realm)), other->second, settings, message);
}

Result<Secret> call_pas(const Settings& settings, const krb::Credential& ticket, rpc::Operation operation,
                        ByteView body, Instant now) {
  const rpc::Call call(ticket, operation, body, now);
  TRY_ASSIGN(reply, ask("PAS", settings.servers.pas, settings, call.message()));
  return call.open_reply(reply.view()).within("the PAS refused");
}

Result<Secret> call_pas_openly(const Settings& settings, const std::vector<Endpoint>& addresses,
                               rpc::Operation operation, ByteView body) {
  TRY_ASSIGN(reply, ask("PAS", addresses, settings, rpc::encode_request(operation, body)));
  return rpc::decode_reply(reply.view()).within("the PAS refused");
}

Result<Secret> call_pvf(const Settings& settings, rpc::Operation operation, ByteView body) {
  const Bytes message = rpc::encode_request(operation, body);
  if (message.size() > rpc::kLargestMessage) {
    return fail(Cause::limit_exceeded, "the token is longer than the PVF takes (", rpc::kLargestMessage,
                " bytes)");
  }
  trace("sending ", message.size(), " bytes to the PVF at ", settings.pvf.socket);
  const Deadline deadline = deadline_in(kPatience);
  TRY_ASSIGN(reply, exchange(Stream::connect_local(settings.pvf.socket, deadline), message, deadline)
                        .within("cannot reach the PVF at ", printable(settings.pvf.socket))
                        .blaming(Cause::unreachable));
  return rpc::decode_reply(reply.view()).within("the PVF refused");
}

Result<Secret> validate_at_pvf(const Settings& settings, ByteView token,
                               const std::optional<krb::Principal>& acceptor, const Bindings& bindings) {
  const std::string name = acceptor ? acceptor->text() : "";
  rpc::ValidateRequest request{.token = token, .bindings = bindings};
  if (acceptor) request.acceptor = name;
  return call_pvf(settings, rpc::Operation::validate, der::encode(request));
}

}  // namespace sesame::client
