#include "libtoken/client/transport.hpp"

#include <atomic>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/client/kept_connection.hpp"
#include "libtoken/client/mechanism_round.hpp"
#include "libtoken/client/stream.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/kerberos/errors.hpp"
#include "libtoken/rpc/envelope.hpp"

namespace sesame::client {
namespace {

// This time is shared among all of a daemon's addresses.
constexpr Duration kTimeout = Seconds(4);

// The PVF closes a connection that it finds idle, so a request that fails on a kept connection is sent again.
// If the PVF had already taken the first, its replay memory refuses the second.
Result<Secret> ask_pvf(const ClientSettings& settings, ByteView message, Deadline deadline) {
  const auto ask_over = [&](std::unique_ptr<KeptConnection> connection) {
    auto reply = connection->stream().ask(message, rpc::kMaxMessageSize, deadline);
    if (reply) KeptConnection::keep(std::move(connection));
    return reply;
  };
  if (auto kept = KeptConnection::take(settings.pvf.socket)) {
    auto reply = ask_over(std::move(kept));
    if (reply || deadline_in({}) >= deadline) return reply;
  }
  TRY_ASSIGN(fresh, KeptConnection::open(settings, deadline));
  return ask_over(std::move(fresh));
}

// Servers that failed lately are tried last, so that a silent one costs a process one wait and not one for
// each request. A slot holds a hash of the address in its upper half, and the second at which the entry
// expires in its lower half. It takes no lock, which a fork could leave held.
class FailedEndpoints {
 public:
  static void add(const Endpoint& endpoint) { slot(endpoint) = tag(endpoint) << 32U | (second() + kSeconds); }

  static bool has(const Endpoint& endpoint) {
    const std::uint64_t held = slot(endpoint);
    return held >> 32U == tag(endpoint) && second() < static_cast<std::uint32_t>(held);
  }

 private:
  static constexpr std::uint32_t kSeconds = 30;

  static std::uint64_t tag(const Endpoint& endpoint) {
    return static_cast<std::uint32_t>(std::hash<std::string>()(endpoint.text()));
  }
  static std::uint32_t second() {
    return static_cast<std::uint32_t>(std::chrono::steady_clock::now().time_since_epoch() / Seconds(1));
  }
  static std::atomic<std::uint64_t>& slot(const Endpoint& endpoint) {
    static std::array<std::atomic<std::uint64_t>, 64> slots{};
    return slots.at(tag(endpoint) % slots.size());
  }
};

Result<Secret> try_in_turn(std::string_view daemon, std::vector<Endpoint> endpoints,
                           const std::function<Result<Secret>(Stream, Deadline)>& exchange,
                           const IsUnavailable& is_unavailable) {
  std::ranges::rotate(endpoints, std::ranges::find_if_not(endpoints, FailedEndpoints::has));
  std::optional<Secret> unavailable;
  std::vector<std::string> failures;
  for (const Endpoint& endpoint : endpoints) {
    trace("asking the ", daemon, " at ", endpoint.text());
    const Deadline deadline = deadline_in(kTimeout / static_cast<std::int64_t>(endpoints.size()));
    auto stream = Stream::connect(endpoint, deadline);
    auto reply = stream ? exchange(std::move(*stream), deadline) : Failure(stream.error());
    if (reply && (endpoints.size() == 1 || !is_unavailable(reply->view()))) return reply;
    FailedEndpoints::add(endpoint);
    if (reply) {
      unavailable = std::move(*reply);
    } else {
      failures.push_back(cat(endpoint.text(), ": ", reply.error().message));
    }
  }
  if (unavailable) return std::move(*unavailable);
  return fail(cause::unreachable, "cannot reach the ", daemon, " at ", join(failures, "; nor at "));
}

bool is_unavailable_kdc_reply(ByteView reply) {
  if (!krb::is_message(reply, krb::kError)) return false;
  const auto error = der::decode<krb::KrbError>(reply);
  return error && error->code == krb::error_code(cause::unreachable);
}

Result<Secret> ask(std::string_view daemon, const std::vector<Endpoint>& endpoints,
                   const ClientSettings& settings, ByteView message, const IsUnavailable& is_unavailable) {
  const auto exchange = [message](Stream stream, Deadline deadline) -> Result<Secret> {
    TRY(stream.send_message(message, deadline));
    return stream.receive_message(rpc::kMaxMessageSize, deadline);
  };
  return try_servers(daemon, endpoints, settings, exchange, is_unavailable);
}

Result<Secret> call(std::string_view daemon, const std::vector<Endpoint>& endpoints,
                    const ClientSettings& settings, const rpc::Call& request) {
  const auto is_unavailable = [&request](ByteView reply) {
    return request.open_reply(reply).failed_with(cause::unreachable);
  };
  TRY_ASSIGN(reply, ask(daemon, endpoints, settings, request.message(), is_unavailable));
  return request.open_reply(reply.view()).within("the ", daemon, " refused");
}

}  // namespace

bool is_unavailable_reply(ByteView reply) {
  return rpc::decode_reply(reply).failed_with(cause::unreachable);
}

Result<Secret> try_servers(std::string_view daemon, std::vector<Endpoint> endpoints,
                           const ClientSettings& settings,
                           const std::function<Result<Secret>(Stream, Deadline)>& exchange,
                           const IsUnavailable& is_unavailable) {
  if (endpoints.empty()) {
    return fail(cause::bad_settings, quote(settings.path), " gives no address for the ", daemon,
                " under [servers]");
  }
  std::string step = "reach";
  for (const Endpoint& endpoint : endpoints) step += " " + endpoint.text();
  return MechanismRound::unless_failed(step, cause::unreachable, [&] {
    return try_in_turn(daemon, std::move(endpoints), exchange, is_unavailable);
  });
}

Result<Secret> ask_kdc(const ClientSettings& settings, std::string_view realm, ByteView message) {
  if (realm == settings.realm) {
    return ask(settings.foreign_kdc ? "KDC" : "KDS", settings.servers.kds, settings, message,
               is_unavailable_kdc_reply);
  }
  const auto other = settings.other_realms.find(realm);
  if (other == settings.other_realms.end() || other->second.empty()) {
    return fail(cause::wrong_realm, quote(settings.path), " is for the realm ", settings.realm,
                ", and gives no KDC for ", quote(realm), " under [realms]");
  }
  return ask(cat("KDC of ", printable(realm)), other->second, settings, message, is_unavailable_kdc_reply);
}

Result<Secret> call_pas(const ClientSettings& settings, const krb::Credential& ticket,
                        rpc::Operation operation, ByteView body, Instant now) {
  return call("PAS", settings.servers.pas, settings, rpc::Call(ticket, operation, body, now));
}

Result<Secret> call_kds(const ClientSettings& settings, const krb::Credential& tgt, rpc::Operation operation,
                        ByteView body, Instant now) {
  if (settings.foreign_kdc) {
    return fail(cause::bad_key_scheme,
                "this key scheme needs Sesame's KDS, and the domain has a foreign KDC");
  }
  return call("KDS", settings.servers.kds, settings, rpc::Call(tgt, operation, body, now));
}

Result<Secret> call_pas_openly(const ClientSettings& settings, const std::vector<Endpoint>& addresses,
                               rpc::Operation operation, ByteView body) {
  TRY_ASSIGN(reply,
             ask("PAS", addresses, settings, rpc::encode_request(operation, body), is_unavailable_reply));
  return rpc::decode_reply(reply.view()).within("the PAS refused");
}

Result<Secret> call_pvf(const ClientSettings& settings, rpc::Operation operation, ByteView body,
                        std::optional<Duration> timeout) {
  const Bytes message = rpc::encode_request(operation, body);
  if (message.size() > rpc::kMaxMessageSize) {
    return fail(cause::limit_exceeded, "the token is longer than the PVF takes (", rpc::kMaxMessageSize,
                " bytes)");
  }
  trace("sending ", message.size(), " bytes to the PVF at ", settings.pvf.socket);
  auto reply = ask_pvf(settings, message, deadline_in(timeout.value_or(kTimeout)));
  if (reply.failed_with(cause::forbidden))
    return std::move(reply).within("not trusting the PVF's socket ", printable(settings.pvf.socket));
  if (!reply) {
    return fail(cause::unreachable, "cannot reach the PVF at ", printable(settings.pvf.socket), ": ",
                reply.error().message);
  }
  return rpc::decode_reply(reply->view()).within("the PVF refused");
}

Result<Secret> validate_at_pvf(const ClientSettings& settings, ByteView token,
                               const std::optional<krb::Principal>& acceptor, const Bindings& bindings) {
  const std::string name = acceptor ? acceptor->text() : "";
  rpc::ValidateRequest request{.token = token, .bindings = bindings};
  if (acceptor) request.acceptor = name;
  return call_pvf(settings, rpc::Operation::validate, der::encode(request));
}

}  // namespace sesame::client
