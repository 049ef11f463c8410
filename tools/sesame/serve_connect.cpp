#include "tools/sesame/serve_connect.hpp"

#include <poll.h>
#include <sys/socket.h>

#include "libbase/causes/context.hpp"
#include "libbase/causes/pac.hpp"
#include "libtoken/client/ecma_handshake.hpp"
#include "libtoken/client/stream.hpp"
#include "libtoken/ecma/status.hpp"
#include "services/runtime/datagram.hpp"
#include "services/runtime/listeners.hpp"
#include "tools/console/terminal.hpp"
#include "tools/sesame/session.hpp"

namespace sesame::user {
namespace {

// These are the flags in the byte before each token's length.
constexpr std::uint8_t kNothing = 0x01;
constexpr std::uint8_t kContext = 0x02;
constexpr std::uint8_t kData = 0x04;
constexpr std::uint8_t kMic = 0x08;
constexpr std::uint8_t kContextNext = 0x10;
constexpr std::uint8_t kWrapped = 0x20;
constexpr std::uint8_t kEncrypted = 0x40;
constexpr std::uint8_t kSendMic = 0x80;

constexpr Duration kTimeout = Seconds(10);
constexpr Duration kConnectTimeout = Seconds(4);
constexpr std::size_t kMaxTokenLength = 16U << 20U;
constexpr std::size_t kMaxMessagesShown = 100;

struct Frame {
  std::uint8_t flags = 0;
  Secret token;
};

Result<> send(client::Stream& stream, std::uint8_t flags, ByteView token = {}) {
  Secret frame = Secret::copy_of({&flags, 1});
  frame.append_counted<std::uint32_t>(token);
  return stream.send(frame.view(), client::deadline_in(kTimeout)).within("cannot send to the peer");
}

Result<Frame> receive(client::Stream& stream) {
  const client::Deadline deadline = client::deadline_in(kTimeout);
  TRY_ASSIGN(flags, stream.receive(1, deadline).within("no word from the peer"));
  TRY_ASSIGN(token, stream.receive_message(kMaxTokenLength, deadline).within("no word from the peer"));
  return Frame{flags.view()[0], std::move(token)};
}

Result<> check_order(Arrival arrival) {
  if (arrival == Arrival::in_order) return {};
  return fail(cause::replay, "a message was replayed, lost or out of order");
}

Result<const ecma::Mechanism*> mechanism_named(const std::string& name) {
  std::vector<std::string> labels;
  for (const ecma::Mechanism& mechanism : ecma::Mechanism::all()) {
    if (labels.emplace_back(mechanism.label()) == name) return &mechanism;
  }
  const auto oid = pac::parse_oid(name);
  if (!oid) {
    return fail(cause::bad_usage, quote(name),
                " is neither the label nor the identifier of a mechanism that carries a PAC",
                suggestion(name, labels));
  }
  return ecma::Mechanism::find({*oid});
}

// The client always offers to delegate, which gives a service only what the user chose at login.
Result<Report> deliver(const ClientSettings& settings, const client::Initiator& who,
                       const std::string& service_text, const Endpoint& address, const std::string& message,
                       const ecma::Mechanism& mechanism = ecma::Mechanism::by_default()) {
  TRY_ASSIGN(service, client::service_named(service_text, settings));
  TRY_ASSIGN(started, client::initiate_ecma(settings, who, service,
                                            kDelegationFlag | kMutualFlag | kReplayFlag | kSequenceFlag,
                                            std::nullopt, mechanism));
  SecurityContext& context = *started.context;
  TRY_ASSIGN(stream, client::Stream::connect(address, client::deadline_in(kConnectTimeout))
                         .within("cannot reach the service at ", printable(address.text())));
  TRY(send(stream, kNothing | kContextNext));
  TRY(send(stream, kContext, started.token));
  TRY_ASSIGN(result, receive(stream));
  TRY(context.advance(result.token.view()));

  TRY_ASSIGN(wrapped, context.wrap(bytes_of(message), true, current_time()));
  TRY(send(stream, kData | kWrapped | kEncrypted | kSendMic, wrapped));
  TRY_ASSIGN(receipt, receive(stream));
  TRY_ASSIGN(arrival, context.verify_mic(bytes_of(message), receipt.token.view(), current_time()));
  TRY(check_order(arrival));
  TRY(send(stream, kNothing));
  return Report()
      .set("initiator", context.facts().initiator)
      .set("target", context.facts().target)
      .set("mechanism", context.mechanism().text())
      .set("delegated", (context.facts().flags & kDelegationFlag) != 0)
      .set("delivered", message);
}

struct NextHop {
  std::string service;
  Endpoint address;
};

Report call_next_hop(const ClientSettings& settings, const Secret& delegated, const NextHop& next,
                     const std::string& message) {
  const auto call = [&]() -> Result<Report> {
    if (delegated.size() == 0)
      return fail(cause::not_delegable, "the caller has not delegated to this service");
    const auto cache = client::Cache::in_memory();
    TRY(cache->replace(delegated.view()));
    TRY_ASSIGN(who, client::Initiator::in(cache));
    return deliver(settings, who, next.service, next.address, message);
  };
  const auto called = call();
  return called ? *called : Report().set("target", next.service).set("refused", called.error().message);
}

Result<Handshake> accept_context(client::Stream& stream, const ClientSettings& settings,
                                 const krb::Principal& service) {
  TRY_ASSIGN(greeting, receive(stream));
  if ((greeting.flags & kContextNext) == 0) return fail(cause::forbidden, "the caller does not authenticate");
  TRY_ASSIGN(first, receive(stream));
  auto accepted = client::accept_ecma(settings, first.token.view(), service, std::nullopt);
  if (!accepted) {
    const ecma::Mechanism* mechanism =
        ecma::Mechanism::of(first.token.view()).value_or(&ecma::Mechanism::by_default());
    std::ignore = send(stream, kContext, ecma::error_token(accepted.error().cause, *mechanism));
  }
  TRY(accepted);
  if (!accepted->token.empty()) TRY(send(stream, kContext, accepted->token));
  return accepted;
}

Result<std::string> take_message(client::Stream& stream, SecurityContext& context, const Frame& frame) {
  if ((frame.flags & kWrapped) == 0) return fail(cause::forbidden, "the caller's message is not protected");
  TRY_ASSIGN(unwrapped, context.unwrap(frame.token.view(), current_time()));
  TRY(check_order(unwrapped.arrival));
  if ((frame.flags & kSendMic) != 0) {
    TRY_ASSIGN(mic, context.get_mic(unwrapped.message.view(), current_time()));
    TRY(send(stream, kMic, mic));
  } else {
    TRY(send(stream, kNothing));
  }
  return std::string(text_of(unwrapped.message.view()));
}

Result<Report> serve_caller(client::Stream stream, const ClientSettings& settings,
                            const krb::Principal& service, const std::vector<NextHop>& onward) {
  TRY_ASSIGN(accepted, accept_context(stream, settings, service));
  SecurityContext* context = accepted.context.get();
  Report report;
  report.set("caller", context->facts().initiator).set("mechanism", context->mechanism().text());
  for (const NameAttribute& attribute : context->facts().attributes) {
    report.set(attribute.name, attribute.values);
  }
  std::vector<std::string> messages;
  while (true) {
    TRY_ASSIGN(frame, receive(stream));
    if ((frame.flags & kNothing) != 0) break;
    TRY_ASSIGN(message, take_message(stream, *context, frame));
    if (messages.size() < kMaxMessagesShown) messages.push_back(std::move(message));
  }
  report.set("messages", messages);

  Report calls = Report::list();
  for (const NextHop& next : onward)
    calls.add(call_next_hop(settings, accepted.delegated, next, join(messages)));
  return onward.empty() ? report : report.set("calls", calls);
}

std::string bound_address(const runtime::Listener& listener) {
  sockaddr_storage address{};
  socklen_t size = sizeof address;
  getsockname(listener.socket.get(), reinterpret_cast<sockaddr*>(&address), &size);
  return runtime::address_text(address, size);
}

}  // namespace

Result<> serve(const ServeConnectOptions& options) {
  TRY_ASSIGN(settings, load_client_settings(ClientSettings::default_path()));
  TRY_ASSIGN(service, client::service_named(options.service, settings));
  std::vector<NextHop> onward;
  for (const std::string& call : options.calls) {
    TRY_ASSIGN(address, Endpoint::parse(pac::value_of(call))
                            .within("--call takes SERVICE=HOST:PORT")
                            .with_cause(cause::bad_usage));
    onward.push_back({std::string(pac::key_of(call)), std::move(address)});
  }
  TRY_ASSIGN(listener, runtime::listen_on({options.host.value_or("127.0.0.1"), options.port}, false));
  console::warn(cat("serving ", printable(service.text()), " on ", bound_address(listener)));
  while (true) {
    pollfd watched{listener.socket.get(), POLLIN, 0};
    poll(&watched, 1, -1);
    Descriptor caller(accept4(listener.socket.get(), nullptr, nullptr, SOCK_CLOEXEC));
    if (caller.get() < 0) continue;
    const auto report = serve_caller(client::Stream(std::move(caller)), settings, service, onward);
    if (report) TRY(console::print(*report, options.as_json));
    if (options.once) return report ? Result<>() : Failure(report.error());
    if (!report) console::warn(cat("sesame: ", report.error().message));
  }
}

Result<Report> connect(const ServeConnectOptions& options) {
  TRY_ASSIGN(settings, load_client_settings(ClientSettings::default_path()));
  TRY_ASSIGN(cache, client::Cache::by_default());
  TRY_ASSIGN(mechanism, mechanism_named(options.mechanism.value_or("sesame")));
  TRY_ASSIGN(who, mechanism->option->needs_certificate()
                      ? client::Initiator::certified(cache, {}, {}, *mechanism)
                      : client::Initiator::in_or_by_keytab(cache));
  return deliver(settings, who, options.service, {options.host.value_or("127.0.0.1"), options.port},
                 options.message.value_or("hello"), *mechanism);
}

}  // namespace sesame::user
