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

Result<Secret> ask_kds(const Settings& settings, ByteView message) {
  return ask("KDS", settings.servers.kds, settings, message);
}

Result<Secret> call_pas(const Settings& settings, const krb::Credential& ticket, rpc::Operation operation,
                        ByteView body, Instant now) {
  const rpc::Call call(ticket, operation, body, now);
  TRY_ASSIGN(reply, ask("PAS", settings.servers.pas, settings, call.message()));
  return call.open_reply(reply.view()).within("the PAS refused");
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

}  // namespace sesame::client
