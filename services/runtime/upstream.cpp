#include "services/runtime/upstream.hpp"

#include "services/runtime/batch.hpp"
#include "services/runtime/event.hpp"
#include "services/telemetry/log.hpp"

namespace sesame::runtime {
namespace {

constexpr std::size_t kMaxUpstreamCalls = 256;
constexpr std::size_t kMaxUpstreamReplySize = 1U << 20U;
constexpr Duration kFailoverTime = Seconds(30);

// This is the time for all addresses together. Clients wait longer.
constexpr Duration kUpstreamTimeout = Seconds(2);

}  // namespace

struct UpstreamClient::Call {
  void finish(Result<Bytes> outcome) {
    reply = std::move(outcome);
    done.set();
  }

  Bytes request;
  Result<Bytes> reply;
  Event done;
};

UpstreamClient::UpstreamClient(Loop loop, const TrafficOptions& traffic, BlockingPool& pool)
    : loop_(std::move(loop)),
      endpoints_(traffic.upstream),
      keys_(traffic.relay_keys),
      max_batch_size_(traffic.max_upstream_batch),
      pool_(&pool) {}

bool UpstreamClient::matches(const TrafficOptions& traffic) const {
  return traffic.relay_keys == keys_ &&
         std::ranges::equal(traffic.upstream, endpoints_, [](const Endpoint& a, const Endpoint& b) {
           return a.host == b.host && a.port == b.port;
         });
}

bool UpstreamClient::is_full() const {
  return waiting_ >= kMaxUpstreamCalls;
}

bool UpstreamClient::has_room_for_batch() const {
  return waiting_ + kMaxBatchRequests <= kMaxUpstreamCalls;
}

awaitable<Result<Bytes>> UpstreamClient::ask(Bytes request) {
  if (is_full())
    co_return fail(cause::unreachable, endpoints_.front().text(), ": too many requests wait for it");
  Call call{std::move(request)};
  if (!gathering_ || gathered_bytes_ + call.request.size() > max_batch_size_) {
    gathering_ = std::make_shared<Calls>();
    gathering_->reserve(kMaxBatchRequests);
    gathered_bytes_ = 0;
    spawn(loop_, send_batch(shared_from_this(), gathering_));
  }
  gathering_->push_back(&call);
  gathered_bytes_ += call.request.size();
  if (gathering_->size() == kMaxBatchRequests) gathering_.reset();
  ++waiting_;
  co_await call.done.wait();
  --waiting_;
  co_return std::move(call.reply);
}

// A batch takes the requests of this turn of the loop, and waits for no others.
awaitable<void> UpstreamClient::send_batch(std::shared_ptr<UpstreamClient> self,
                                           std::shared_ptr<Calls> calls) {
  co_await yield_to(self->loop_);
  if (self->gathering_ == calls) self->gathering_.reset();
  co_await self->ask_each_address(*calls);
}

// Each address in turn is sent the calls that have no reply yet.
awaitable<void> UpstreamClient::ask_each_address(Calls& calls) {
  const std::size_t first = SteadyClock::now() < failover_ends_ ? failover_index_ : 0;
  std::vector<std::string> failures;
  for (std::size_t tried = 0; tried < endpoints_.size() && !calls.empty(); ++tried) {
    const std::size_t index = (first + tried) % endpoints_.size();
    const Result<> outcome = co_await ask_address(index, calls);
    if (outcome) co_return;
    failures.push_back(cat(endpoints_[index].text(), ": ", outcome.error().message));
    failover_index_ = (index + 1) % endpoints_.size();
    failover_ends_ = SteadyClock::now() + kFailoverTime;
  }
  for (Call* call : calls) call->finish(fail(cause::unreachable, join(failures, "; nor at ")));
}

awaitable<Result<>> UpstreamClient::ask_address(std::size_t index, Calls& calls) {
  std::vector<std::shared_ptr<Connection>>& idle = idle_[index];
  while (true) {
    const bool is_reused = !idle.empty();
    const auto connection = is_reused ? idle.back() : std::make_shared<Connection>(Connection::Socket(loop_));
    if (is_reused) idle.pop_back();
    connection->set_timeout(kUpstreamTimeout / static_cast<std::int64_t>(endpoints_.size()));
    Result<> outcome;
    if (!is_reused) outcome = co_await open(*connection, endpoints_[index]);
    if (outcome) outcome = co_await exchange(*connection, calls);
    std::erase(calls, nullptr);
    connection->clear_timeout();
    const bool has_timed_out = !connection->socket().is_open();
    if (outcome && !has_timed_out) idle.push_back(connection);
    // The other side closes connections that it finds idle, which says nothing of its health.
    if (outcome || !is_reused || has_timed_out || calls.empty()) co_return outcome;
    idle.clear();
  }
}

awaitable<Result<>> UpstreamClient::open(Connection& connection, const Endpoint& endpoint) {
  CO_TRY(co_await connection.connect(endpoint.host, endpoint.port));
  if (!keys_) co_return Result<>();
  const Bytes hello = make_relay_hello(*keys_);
  CO_TRY(co_await connection.send(hello));
  CO_TRY_ASSIGN(answer, co_await connection.receive(kMaxUpstreamReplySize));

  Result<std::optional<RelaySession>> session;
  const std::function<void()> read_answer = [&] { session = read_relay_answer(*keys_, hello, answer); };
  if (is_relay_hello(answer)) {
    read_answer();
  } else {  // Only the store can tell whether a server that knows no authentication may be used.
    CO_TRY(co_await pool_->run(read_answer));
  }
  if (!session) co_return Failure(session.error());
  if (std::optional<RelaySession>& agreed = *session) {
    connection.authenticate(std::move(*agreed));
  } else if (!std::exchange(has_warned_of_plain_relay_, true)) {
    telemetry::log_warning(
        cat("the AS at ", endpoint.text(), " does not authenticate the relay; upgrade it"));
  }
  co_return Result<>();
}

// Each call is resumed as soon as its own reply has come.
awaitable<Result<>> UpstreamClient::exchange(Connection& connection, Calls& calls) {
  std::vector<ByteView> requests;
  requests.reserve(calls.size());
  for (const Call* call : calls) requests.emplace_back(call->request);
  const Bytes batch = encode_batch(requests);
  CO_TRY(co_await connection.send(batch));
  for (std::size_t unanswered = calls.size(); unanswered > 0;) {
    CO_TRY_ASSIGN(message, co_await connection.receive(kMaxUpstreamReplySize));
    CO_TRY_ASSIGN(replies, decode_replies(message));
    const std::size_t expected = unanswered - replies.size();
    for (const NumberedReply& each : replies) {
      if (each.number >= calls.size() || calls[each.number] == nullptr || each.reply.size() == 0) continue;
      --unanswered;
      std::exchange(calls[each.number], nullptr)->finish(to_bytes(each.reply.view()));
    }
    if (unanswered != expected) co_return fail(cause::unreachable, "it left a request unanswered");
  }
  co_return Result<>();
}

}  // namespace sesame::runtime
