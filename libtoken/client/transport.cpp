#include "libtoken/client/transport.hpp"

#include <atomic>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/kept_connection.hpp"
#include "libtoken/client/locator.hpp"
#include "libtoken/client/mechanism_round.hpp"
#include "libtoken/client/proxy_client.hpp"
#include "libtoken/client/stream.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/kerberos/errors.hpp"
#include "libtoken/rpc/envelope.hpp"

namespace sesame::client {
namespace {

// This time is shared among all of a daemon's addresses.
constexpr Duration kTimeout = Seconds(4);
// However many servers krb5.conf or DNS lists, each has this long.
constexpr Duration kMinTimeout = Seconds(1);
// A proxy may be far away, and itself waits for a server.
constexpr Duration kProxyTimeout = Seconds(6);
// No further server is tried after this time.
constexpr Duration kMaxTimeForAll = Seconds(20);
// A longer message goes by TCP first, unless krb5.conf sets another limit. MIT's library has the same
// default.
constexpr std::size_t kUdpPreferenceLimit = 1465;

// The PVF closes a connection that it finds idle, so a request that fails on a kept connection is sent again.
// If the PVF had already taken the first, its replay memory refuses the second.
Result<Secret> ask_pvf(const ClientSettings& settings, ByteView message, Deadline deadline) {
  const auto ask_over = [&](std::unique_ptr<KeptConnection> connection) {
    SpinWait* spin = settings.pvf.spins ? &connection->spin() : nullptr;
    auto reply = connection->stream().ask(message, rpc::kMaxMessageSize, deadline, spin);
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
class FailedServers {
 public:
  static void add(const ServerAddress& server) { slot(server) = tag(server) << 32U | (second() + kSeconds); }

  static bool has(const ServerAddress& server) {
    const std::uint64_t held = slot(server);
    return held >> 32U == tag(server) && second() < static_cast<std::uint32_t>(held);
  }

 private:
  static constexpr std::uint32_t kSeconds = 30;

  static std::uint64_t tag(const ServerAddress& server) {
    return static_cast<std::uint32_t>(std::hash<std::string>()(server.text()));
  }
  static std::uint32_t second() {
    return static_cast<std::uint32_t>(std::chrono::steady_clock::now().time_since_epoch() / Seconds(1));
  }
  static std::atomic<std::uint64_t>& slot(const ServerAddress& server) {
    static std::array<std::atomic<std::uint64_t>, 64> slots{};
    return slots.at(tag(server) % slots.size());
  }
};

// One try at one server, by one protocol.
struct Attempt {
  ServerAddress server;
  Duration timeout;
};

using AttemptMaker = std::function<Result<Secret>(const Attempt&)>;

bool prefers_datagrams(const ClientSettings& settings, const Question& question) {
  const auto limit =
      settings.krb5_conf ? settings.krb5_conf->value({"libdefaults", "udp_preference_limit"}) : std::nullopt;
  return question.repeats == Repeats::harmless &&
         question.message.size() <= parse_number(limit.value_or("")).value_or(kUdpPreferenceLimit);
}

// Each server is tried by its preferred protocol before any is tried by its other one. `question` is null
// for an exchange that needs a stream.
std::vector<Attempt> plan_attempts(const std::vector<ServerAddress>& servers, const ClientSettings& settings,
                                   const Question* question) {
  using Protocol = ServerAddress::Protocol;
  const auto count_of = [&](Protocol protocol) {
    return std::ranges::count(servers, protocol, &ServerAddress::protocol);
  };
  const std::int64_t direct = std::ssize(servers) - count_of(Protocol::https);
  const Duration share = kTimeout / std::max<std::int64_t>(direct, 1);
  const bool is_udp_first =
      question != nullptr && direct > count_of(Protocol::tcp) && prefers_datagrams(settings, *question);
  // Where UDP is blocked there is only silence, so it gets little time if TCP is still to come.
  const bool is_udp_brief = is_udp_first && direct > count_of(Protocol::udp);

  std::vector<Attempt> first;
  std::vector<Attempt> later;
  for (const ServerAddress& server : servers) {
    const Duration timeout =
        server.source == ServerAddress::Source::settings ? share : std::max(share, kMinTimeout);
    const auto add = [&](std::vector<Attempt>& to, Protocol protocol, Duration its_timeout) {
      to.emplace_back(Attempt{server, its_timeout}).server.protocol = protocol;
    };
    const bool takes_both = server.protocol == Protocol::tcp_or_udp;
    if (server.protocol == Protocol::https) add(first, Protocol::https, kProxyTimeout);
    if (takes_both || server.protocol == Protocol::udp)
      add(is_udp_first ? first : later, Protocol::udp, is_udp_brief ? kMinTimeout : timeout);
    if (takes_both || server.protocol == Protocol::tcp)
      add(takes_both && is_udp_first ? later : first, Protocol::tcp, timeout);
  }
  first.insert(first.end(), later.begin(), later.end());
  return first;
}

Result<Secret> try_in_turn(std::string_view daemon, std::vector<Attempt> attempts, const AttemptMaker& make,
                           const IsUnavailable& is_unavailable) {
  std::ranges::rotate(attempts, std::ranges::find_if_not(attempts, FailedServers::has, &Attempt::server));
  const Deadline last_start = deadline_in(kMaxTimeForAll);
  std::optional<Secret> unavailable;
  std::vector<std::string> failures;
  for (const Attempt& attempt : attempts) {
    trace("asking the ", daemon, " at ", attempt.server.text());
    auto reply = make(attempt);
    if (reply && (attempts.size() == 1 || !is_unavailable(reply->view()))) return reply;
    FailedServers::add(attempt.server);
    if (reply) {
      unavailable = std::move(*reply);
    } else {
      failures.push_back(cat(attempt.server.text(), ": ", reply.error().message));
    }
    if (deadline_in({}) > last_start) break;
  }
  if (unavailable) return std::move(*unavailable);
  return fail(cause::unreachable, "cannot reach the ", daemon, " at ", join(failures, "; nor at "));
}

Result<Secret> try_once_a_round(std::string_view daemon, std::vector<Attempt> attempts,
                                const ClientSettings& settings, const AttemptMaker& make,
                                const IsUnavailable& is_unavailable) {
  if (attempts.empty()) {
    return fail(cause::bad_settings, quote(settings.path), " gives no address for the ", daemon,
                " under [servers]");
  }
  std::string step = cat("reach the ", daemon);
  for (const Attempt& attempt : attempts) step += " " + attempt.server.text();
  return MechanismRound::unless_failed(step, cause::unreachable, [&] {
    return try_in_turn(daemon, std::move(attempts), make, is_unavailable);
  });
}

bool is_kdc_error(ByteView reply, Cause cause) {
  if (!krb::is_message(reply, krb::kError)) return false;
  const auto error = der::decode<krb::KrbError>(reply);
  return error && error->code == krb::error_code(cause);
}

Result<Secret> ask_over_tcp(const Endpoint& endpoint, ByteView message, Deadline deadline) {
  TRY_ASSIGN(stream, Stream::connect(endpoint, deadline));
  TRY(stream.send_message(message, deadline));
  return stream.receive_message(rpc::kMaxMessageSize, deadline);
}

// A reply that is too big for UDP is fetched from the same server over TCP (RFC 4120 §7.2.1). The request's
// bytes stay the same, so that the server knows it for a repeat and not for a second use of its proof.
Result<Secret> make_attempt(const Attempt& attempt, const ClientSettings& settings,
                            const Question& question) {
  const ServerAddress& server = attempt.server;
  const Deadline deadline = deadline_in(attempt.timeout);
  if (server.protocol == ServerAddress::Protocol::https)
    return ask_through_proxy(settings, question.realm, server, question.message, deadline);
  if (server.protocol == ServerAddress::Protocol::tcp)
    return ask_over_tcp(server.endpoint, question.message, deadline);

  auto reply = ask_by_datagram(server.endpoint, question.message, question.repeats, deadline);
  if (!reply || !is_kdc_error(reply->view(), cause::reply_too_big)) return reply;
  trace("the reply is too big for UDP, so asking again over TCP");
  return ask_over_tcp(server.endpoint, question.message, deadline_in(kTimeout))
      .within("its reply is too big for UDP, and over TCP");
}

// Our own calls never travel in datagrams. A server that DNS lists for UDP alone may still take TCP.
Result<Secret> call(ServerKind kind, const ClientSettings& settings, const rpc::Call& request) {
  const std::string_view daemon = names_of(kind).title;
  TRY_ASSIGN(servers, find_servers(settings, settings.realm, kind));
  for (ServerAddress& server : servers) {
    if (server.protocol != ServerAddress::Protocol::https) server.protocol = ServerAddress::Protocol::tcp;
  }
  const auto is_unavailable = [&request](ByteView reply) {
    return request.open_reply(reply).failed_with(cause::unreachable);
  };
  TRY_ASSIGN(reply,
             ask_servers(daemon, servers, settings, {settings.realm, request.message(), is_unavailable}));
  return request.open_reply(reply.view()).within("the ", daemon, " refused");
}

}  // namespace

bool is_unavailable_reply(ByteView reply) {
  return rpc::decode_reply(reply).failed_with(cause::unreachable);
}

bool is_unavailable_kdc_reply(ByteView reply) {
  return is_kdc_error(reply, cause::unreachable);
}

Result<Secret> try_servers(std::string_view daemon, const std::vector<Endpoint>& endpoints,
                           const ClientSettings& settings,
                           const std::function<Result<Secret>(Stream, Deadline)>& exchange,
                           const IsUnavailable& is_unavailable) {
  const auto make = [&exchange](const Attempt& attempt) -> Result<Secret> {
    const Deadline deadline = deadline_in(attempt.timeout);
    TRY_ASSIGN(stream, Stream::connect(attempt.server.endpoint, deadline));
    return exchange(std::move(stream), deadline);
  };
  return try_once_a_round(daemon, plan_attempts(over_tcp(endpoints), settings, nullptr), settings, make,
                          is_unavailable);
}

Result<Secret> ask_servers(std::string_view daemon, const std::vector<ServerAddress>& servers,
                           const ClientSettings& settings, const Question& question) {
  const auto make = [&](const Attempt& attempt) { return make_attempt(attempt, settings, question); };
  return try_once_a_round(daemon, plan_attempts(servers, settings, &question), settings, make,
                          question.is_unavailable);
}

Result<Secret> ask_one_server(const ClientSettings& settings, std::string_view realm,
                              const ServerAddress& server, ByteView message) {
  const Question question{realm, message};
  const std::vector<Attempt> attempts = plan_attempts({server}, settings, &question);
  Result<Secret> reply = make_attempt(attempts.front(), settings, question);
  if (reply || attempts.size() == 1) return reply;
  return make_attempt(attempts.back(), settings, question);
}

Result<Secret> ask_kdc(const ClientSettings& settings, std::string_view realm, ByteView message,
                       Repeats repeats) {
  TRY_ASSIGN(servers, find_servers(settings, realm, ServerKind::kdc));
  const std::string_view own_title = settings.foreign_kdc ? "KDC" : "KDS";
  return ask_servers(realm == settings.realm ? std::string(own_title) : cat("KDC of ", printable(realm)),
                     servers, settings, {realm, message, is_unavailable_kdc_reply, repeats});
}

Result<Secret> call_pas(const ClientSettings& settings, const krb::Credential& ticket,
                        rpc::Operation operation, ByteView body, Instant now) {
  return call(ServerKind::pas, settings, rpc::Call(ticket, operation, body, now));
}

Result<Secret> call_kds(const ClientSettings& settings, const krb::Credential& tgt, rpc::Operation operation,
                        ByteView body, Instant now) {
  if (settings.foreign_kdc) {
    return fail(cause::bad_key_scheme,
                "this key scheme needs Sesame's KDS, and the domain has a foreign KDC");
  }
  return call(ServerKind::kdc, settings, rpc::Call(tgt, operation, body, now));
}

Result<Secret> call_pas_openly(const ClientSettings& settings, const std::vector<ServerAddress>& servers,
                               rpc::Operation operation, ByteView body) {
  const Bytes request = rpc::encode_request(operation, body);
  TRY_ASSIGN(reply, ask_servers("PAS", servers, settings, {settings.realm, request, is_unavailable_reply}));
  return rpc::decode_reply(reply.view()).within("the PAS refused");
}

Result<Secret> call_pas_openly(const ClientSettings& settings, const std::vector<Endpoint>& addresses,
                               rpc::Operation operation, ByteView body) {
  return call_pas_openly(settings, over_tcp(addresses), operation, body);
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
