#include "services/pvf/domain_watch.hpp"

#include <poll.h>

#include <algorithm>

#include "libbase/causes/login.hpp"
#include "libbase/file.hpp"
#include "libtoken/client/locator.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/pvf/feed_gap.hpp"
#include "services/telemetry/log.hpp"

namespace sesame::pvf {
namespace {

constexpr std::size_t kMaxStoredDomainSize = 256U << 20U;

// A PAS counts as silent when its next message is overdue by this much.
constexpr Duration kMaxLateness = std::chrono::milliseconds(1500);

constexpr Duration kHandBackRetry = Seconds(5);

// The batches that a PVF keeps are looked through for expired ones at most this often.
constexpr Duration kCompactionInterval = std::chrono::minutes(30);

// The list is empty where the servers are found in DNS.
void put_first_last(std::vector<Endpoint>& servers) {
  if (!servers.empty()) std::ranges::rotate(servers, servers.begin() + 1);
}

// A file that cannot be read does not show that the domain was ever heard.
Instant time_heard_in(const Result<Secret>& file) {
  if (!file) return {};
  const auto stored = der::decode_versioned<client::StoredDomain>(file->view());
  return stored ? stored->fetched_at : Instant();
}

}  // namespace

DomainWatch::DomainWatch(const Settings& settings, const client::KnownDomain& blank,
                         std::vector<Endpoint> pas, OnFeedGap on_gap)
    : settings_(&settings),
      path_(path_in(settings.pvf.state, cat("domain.", blank.trust().realm()))),
      pas_(std::move(pas)),
      on_gap_(std::move(on_gap)),
      log_(path_in(settings.pvf.state, cat("revocations.", blank.trust().realm()))),
      known_(std::make_shared<const client::KnownDomain>(restored(blank))),
      poller_(blank.trust_filter() ? cat("the PAS of ", blank.trust().realm()) : "the PAS",
              settings.pvf.offline_grace) {
  poller_.start([this](Instant now) { return catch_up(now); },
                [this](int interrupt) { return listen(interrupt); });
}

// If some revocations cannot be read back, what is left must not be relied on until the PAS has been asked.
client::KnownDomain DomainWatch::restored(const client::KnownDomain& blank) {
  const auto file = read_file(path_, kMaxStoredDomainSize);
  heard_at_ = time_heard_in(file);
  auto known = file ? blank.restored(file->view(), current_time()) : Failure(file.error());
  if (!known && !known.failed_with(cause::not_found))
    telemetry::log_warning(cat("passing over ", quote(path_), ": ", known.error().message));
  const Result<> read =
      log_.visit_all([&](ByteView /*encoded*/, const std::vector<pac::Revocation>& revocations) -> Result<> {
        TRY(blank.add_revocations(revocations));
        return {};
      });
  if (read) return known.value_or(blank);
  telemetry::log_warning(
      cat("some stored revocations of ", blank.trust().realm(), " cannot be read: ", read.error().message));
  client::KnownDomain stale = known.value_or(blank).fetched({});
  if (replace_file(path_, stale.stored(), kPrivateFile)) std::ignore = log_.compact({});
  return stale;
}

std::shared_ptr<const client::KnownDomain> DomainWatch::held() {
  const std::scoped_lock lock(mutex_);
  return known_;
}

std::optional<PolicyNotice> DomainWatch::policy_notice() {
  const std::scoped_lock lock(mutex_);
  return notice_;
}

void DomainWatch::publish(client::KnownDomain known, std::optional<PolicyNotice> notice) {
  auto next = std::make_shared<const client::KnownDomain>(std::move(known));
  const std::scoped_lock lock(mutex_);
  known_ = std::move(next);
  notice_ = notice;
}

// What DNS says is not kept here, so that a server which has moved is found.
Result<std::vector<Endpoint>> DomainWatch::servers() {
  if (!pas_.empty()) return pas_;
  return client::find_tcp_servers(*settings_, held()->trust().realm(), client::ServerKind::pas);
}

// Each request has a connection of its own, and the last is kept.
Result<Secret> DomainWatch::ask(rpc::Operation operation, ByteView body) {
  const Bytes request = rpc::encode_request(operation, body);
  const auto exchange = [&](client::Stream stream, client::Deadline deadline) -> Result<Secret> {
    TRY(stream.send_message(request, deadline));
    return stream_.emplace(std::move(stream)).receive_message(rpc::kMaxMessageSize, deadline);
  };
  last_reply_.clear();
  TRY_ASSIGN(pas, servers());
  TRY_ASSIGN(reply, client::try_servers("PAS", pas, *settings_, exchange, client::is_unavailable_reply));
  TRY_ASSIGN(contents, rpc::decode_reply(reply.view()).within("the PAS refused"));
  last_reply_ = to_bytes(contents.view());
  return std::move(contents);
}

Result<> DomainWatch::catch_up(Instant now) {
  client::FeedReader& reader =
      reader_.emplace(*held(), [this](const rpc::CertifiedBatch& batch) { log_.add(batch); });
  const auto ask_pas = [this](rpc::Operation operation, ByteView body) { return ask(operation, body); };
  if (const Result<> read = reader.catch_up(ask_pas, true, now); !read) {
    publish(reader.known().with_crl_from(last_reply_, now), std::nullopt);
    // Another server may do better.
    if (!last_reply_.empty()) put_first_last(pas_);
    std::ignore = log_.save();
    return Failure(read.error());
  }
  adopt(reader, now);
  const Result<> returned = hand_back(reader.lacking());
  if (!returned) {
    telemetry::log_warning(
        cat("cannot hand back revocations that the PAS lacks: ", returned.error().message));
  }
  listens_until_ = returned.failed_with(cause::unreachable) ? client::deadline_in(kHandBackRetry)
                                                            : client::Deadline::max();
  return {};
}

// A batch whose signer is no longer trusted is refused, which must not keep the others back.
Result<> DomainWatch::hand_back(const std::set<pac::Revocation>& lacking) {
  if (lacking.empty()) return {};
  Result<> outcome;
  TRY(log_.visit_all([&](ByteView encoded, const std::vector<pac::Revocation>& revocations) -> Result<> {
    if (std::ranges::none_of(revocations,
                             [&](const pac::Revocation& each) { return lacking.contains(each); }))
      return {};
    TRY_ASSIGN(pas, servers());
    const auto reply = client::call_pas_openly(*settings_, pas, rpc::Operation::return_revocations, encoded);
    if (!reply) outcome = Failure(reply.error());
    return reply.failed_with(cause::unreachable) ? outcome : Result<>();
  }));
  return outcome;
}

bool DomainWatch::listen(int interrupt) {
  std::optional<client::Stream> stream = std::exchange(stream_, std::nullopt);
  if (!reader_ || !reader_->has_feed() || !stream) return false;
  client::FeedReader& reader = *reader_;
  while (client::deadline_in({}) < listens_until_ && take_news(reader, *stream, interrupt))
    adopt(reader, current_time());
  std::ignore = log_.save();
  const std::scoped_lock lock(mutex_);
  notice_.reset();
  return true;
}

// A grace period that is shorter than the PAS's silences is kept by asking again sooner.
bool DomainWatch::take_news(client::FeedReader& reader, client::Stream& stream, int interrupt) {
  const Duration overdue = reader.interval() + kMaxLateness;
  const Duration wait = std::min(overdue, Duration(settings_->pvf.offline_grace) / 2);
  std::array<pollfd, 2> watched{{{stream.socket().get(), POLLIN, 0}, {interrupt, POLLIN, 0}}};
  const int ready =
      poll(watched.data(), watched.size(), static_cast<int>(wait / std::chrono::milliseconds(1)));
  if (ready == 0 && wait == overdue) put_first_last(pas_);
  if (ready <= 0 || watched[1].revents != 0) return false;
  const auto message = stream.receive_message(rpc::kMaxMessageSize, client::deadline_in(kMaxLateness));
  return message && reader.take(message->view(), current_time());
}

// A PAS of the first release has no horizon, and drops each revocation as it expires.
void DomainWatch::adopt(const client::FeedReader& reader, Instant now) {
  if (has_feed_gap(heard_at_, reader.has_feed() ? reader.dropped_until() : now) && on_gap_)
    on_gap_(reader.known().trust().realm(), now);
  heard_at_ = now;
  std::optional<PolicyNotice> notice;
  if (const std::optional<std::int64_t> edition = reader.policy_edition())
    notice = {*edition, reader.interval()};
  publish(reader.known(), notice);
  if (const Result<> saved = save(reader, now); !saved) telemetry::log_warning(saved.error().message);
}

// The file that says how current the list is may be written only once the revocations have been.
Result<> DomainWatch::save(const client::FeedReader& reader, Instant now) {
  TRY(log_.save());
  Bytes editions = reader.known().edition();
  append(editions, reader.known().trust_edition());
  if (editions == saved_editions_ && std::chrono::abs(now - saved_at_) < kStateRewriteInterval) return {};
  saved_at_ = now;
  saved_editions_ = std::move(editions);
  TRY(replace_file(path_, reader.known().stored(), kPrivateFile));
  if (std::chrono::abs(reader.dropped_until() - compacted_until_) < kCompactionInterval) return {};
  compacted_until_ = reader.dropped_until();
  return log_.compact(compacted_until_);
}

Result<std::shared_ptr<const client::KnownDomain>> DomainWatch::current(Instant now) {
  std::shared_ptr<const client::KnownDomain> known = held();
  TRY(poller_.check_fresh(known->fetched_at(), now));
  return known;
}

}  // namespace sesame::pvf
