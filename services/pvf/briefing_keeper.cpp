#include "services/pvf/briefing_keeper.hpp"

#include "libbase/der/define.hpp"
#include "services/runtime/log.hpp"

SESAME_DER_DEFINE(pvf::StoredBriefing);

namespace sesame::pvf {
namespace {

constexpr Duration kInterval = Seconds(1);
constexpr Duration kRefreshPatience = std::chrono::milliseconds(500);

// How often an unchanged list is stored again, and its users and certificates are looked at afresh.
constexpr Duration kReview = Seconds(10);

}  // namespace

BriefingKeeper::BriefingKeeper(const Settings& settings, const krb::KeySet& keys, Ground ground)
    : settings_(&settings),
      pas_(settings, keys),
      ground_(std::move(ground)),
      path_(path_in(settings.pvf.state, "briefing")) {}

void BriefingKeeper::start() {
  restore();
  thread_ = std::jthread([this](const std::stop_token& stop) { keep_asking(stop); });
}

void BriefingKeeper::restore() {
  const auto load = [&]() -> Result<> {
    TRY_ASSIGN(file, read_file(path_, 2 * rpc::kLargestMessage));
    TRY_ASSIGN(stored, der::decode_versioned<StoredBriefing>(file.view()));
    TRY_ASSIGN(briefing, make_briefing(stored.list.value, ground_, current_time()));
    briefing_ = std::make_shared<const Briefing>(std::move(briefing));
    heard_ = stored.heard;
    return {};
  };
  if (const auto loaded = load(); !loaded && !loaded.failed_with(Cause::not_found)) {
    runtime::log_warning(cat("passing over ", quote(path_), ": ", loaded.error().message));
  }
}

Result<Secret> BriefingKeeper::pull_attributes(ByteView request) {
  const auto outage = [this] {
    const std::scoped_lock lock(mutex_);
    return trouble_ && trouble_->cause == Cause::unreachable ? trouble_ : std::nullopt;
  };
  if (outage()) refresh();
  if (auto error = outage()) return Failure(std::move(*error));
  return pas_.call(rpc::Operation::get_attributes, request);
}

Result<> BriefingKeeper::adopt(ByteView list, Instant now) {
  if (same_bytes(list, adopted_list_) && std::chrono::abs(now - adopted_) < kReview) return {};
  TRY_ASSIGN(decoded, der::decode<rpc::ServedList>(list));
  TRY_ASSIGN(briefing, make_briefing(decoded, ground_, now));
  adopted_list_ = to_bytes(list);
  adopted_ = now;
  const auto stored =
      replace_file(path_, der::encode(StoredBriefing{.heard = now, .list = {list}}), kPrivateFile);
  if (!stored) runtime::log_warning(stored.error().message);
  const std::scoped_lock lock(mutex_);
  briefing_ = std::make_shared<const Briefing>(std::move(briefing));
  return {};
}

void BriefingKeeper::keep_asking(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (!stop.stop_requested()) {
    ++rounds_begun_;
    is_wanted_ = false;
    lock.unlock();
    const Instant now = current_time();
    const auto list = pas_.call(rpc::Operation::get_served, {});
    if (!list && !list.failed_with(Cause::unreachable)) pas_.forget_ticket();
    const Result<> outcome = list ? adopt(list->view(), now) : Failure(list.error());
    lock.lock();

    if (outcome && trouble_) runtime::log_info("the PAS answers again");
    if (!outcome && !trouble_) {
      runtime::log_warning(cat("no word from the PAS, so going on with what it last said for up to ",
                               format_duration(settings_->pvf.offline_grace), ": ", outcome.error().message));
    }
    trouble_ = outcome ? std::nullopt : std::optional(outcome.error());
    if (outcome) heard_ = now;
    ++rounds_ended_;
    changed_.notify_all();
    changed_.wait_for(lock, stop, kInterval, [this] { return is_wanted_; });
  }
}

void BriefingKeeper::refresh() {
  std::unique_lock lock(mutex_);
  const std::uint64_t next_round = rounds_begun_ + 1;
  is_wanted_ = true;
  changed_.notify_all();
  changed_.wait_for(lock, kRefreshPatience, [&] { return rounds_ended_ >= next_round; });
}

Result<std::shared_ptr<const Briefing>> BriefingKeeper::current(Instant now) {
  const std::scoped_lock lock(mutex_);
  if (briefing_ && std::chrono::abs(now - heard_) <= settings_->pvf.offline_grace) return briefing_;
  const Error why = trouble_.value_or(Error{Cause::unreachable, "it has yet to answer"});
  return fail(why.cause == Cause::untrusted_signer ? why.cause : Cause::unreachable,
              "the PVF has had no word from the PAS",
              briefing_ ? cat(" for ", format_duration(now - heard_)) : "", ": ", why.message);
}

}  // namespace sesame::pvf
