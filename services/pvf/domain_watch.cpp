#include "services/pvf/domain_watch.hpp"

#include "libbase/file.hpp"
#include "libtoken/client/transport.hpp"
#include "services/telemetry/log.hpp"

namespace sesame::pvf {
namespace {

constexpr std::size_t kMaxStoredDomainSize = 128U << 20U;

}  // namespace

DomainWatch::DomainWatch(const Settings& settings, client::KnownDomain blank, std::vector<Endpoint> pas)
    : settings_(&settings),
      pas_(std::move(pas)),
      path_(path_in(settings.pvf.state, cat("domain.", blank.trust().realm()))),
      poller_(blank.trust_filter() ? cat("the PAS of ", blank.trust().realm()) : "the PAS",
              settings.pvf.offline_grace) {
  const auto file = read_file(path_, kMaxStoredDomainSize);
  auto restored = file ? blank.restored(file->view(), current_time()) : Failure(file.error());
  if (!restored && !restored.failed_with(cause::not_found)) {
    telemetry::log_warning(cat("passing over ", quote(path_), ": ", restored.error().message));
  }
  known_ = std::make_shared<const client::KnownDomain>(std::move(restored ? *restored : blank));
  poller_.start([this](Instant now) { return poll(now); });
}

std::shared_ptr<const client::KnownDomain> DomainWatch::held() {
  const std::scoped_lock lock(mutex_);
  return known_;
}

Result<> DomainWatch::poll(Instant now) {
  const std::shared_ptr<const client::KnownDomain> before = held();
  Bytes last_reply;
  auto updated = before->updated(
      [&](ByteView request) {
        auto reply = client::feed_fetcher(*settings_, pas_)(request);
        last_reply = reply ? to_bytes(reply->view()) : Bytes();
        return reply;
      },
      now);
  const auto after = std::make_shared<const client::KnownDomain>(
      updated ? std::move(*updated) : before->with_crl_from(last_reply, now));
  {
    const std::scoped_lock lock(mutex_);
    known_ = after;
  }
  if (!updated && !last_reply.empty())
    std::ranges::rotate(pas_, pas_.begin() + 1);  // Another server may do better.
  TRY(updated);
  if (after->edition() == before->edition() && std::chrono::abs(now - saved_) < kStateRewriteInterval)
    return {};
  saved_ = now;
  if (const auto saved = replace_file(path_, after->stored(), kPrivateFile); !saved)
    telemetry::log_warning(saved.error().message);
  return {};
}

Result<std::shared_ptr<const client::KnownDomain>> DomainWatch::current(Instant now) {
  std::shared_ptr<const client::KnownDomain> known = held();
  TRY(poller_.check_fresh(known->fetched_at(), now));
  return known;
}

}  // namespace sesame::pvf
