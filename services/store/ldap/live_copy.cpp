#include "services/store/ldap/live_copy.hpp"

#include "services/store/ldap/feed.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::store {
namespace {

// There is more than one copy only while a reload changes the settings.
struct ProcessCopies {
  std::mutex mutex;
  std::vector<std::weak_ptr<LiveCopy>> all;
};

ProcessCopies& process_copies() {
  static ProcessCopies copies;
  return copies;
}

auto settings_of_feed(const Settings::LdapStore& store) {
  return std::tie(store.urls, store.authority, store.timeout, store.base, store.reader.dn,
                  store.reader.password_file, store.max_staleness);
}

}  // namespace

LiveCopy::LiveCopy(const Settings& settings)
    : servers_(settings.store.ldap),
      realm_(settings.realm),
      feed_([this](const std::stop_token& stop) { run_feed(*this, servers_, realm_, stop); }) {}

bool LiveCopy::is_for(const Settings& settings) const {
  return settings.realm == realm_ && settings_of_feed(settings.store.ldap) == settings_of_feed(servers_);
}

void LiveCopy::wait_for_first_load(Duration timeout) const {
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, timeout, [this] { return has_settled_; });
}

std::shared_ptr<const EntrySnapshot> LiveCopy::current() const {
  const std::scoped_lock lock(mutex_);
  return is_stale() || confirmed_at_ <= missed_write_at_ ? nullptr : snapshot_;
}

Result<> LiveCopy::health() const {
  const std::scoped_lock lock(mutex_);
  if (!is_stale() || is_refused_ || !has_settled_) return {};
  return fail(cause::directory_failure, "the feed of changes from the LDAP store has been lost for ",
              format_duration(std::chrono::floor<Seconds>(Clock::now() - confirmed_at_)),
              ", so each request searches the store: ",
              trouble_.empty() ? cat(url_, " has not sent all its changes") : trouble_);
}

std::string LiveCopy::feeding_url() const {
  const std::scoped_lock lock(mutex_);
  return url_;
}

// The writes are not put into the copy here, as an earlier change that the feed had yet to bring would then
// replace them.
Result<bool> LiveCopy::commit_and_await(std::span<const ReversibleWrite> writes, const EntryClient& client,
                                        const std::function<Result<bool>()>& commit) {
  std::vector<Revision> own;
  for (const ReversibleWrite& each : writes) {
    if (each.write.entry.is_for_writers()) continue;
    own.emplace_back(each.write.entry.id, each.write.is_removal ? "" : each.write.entry.revision);
  }
  std::unique_lock lock(mutex_);
  awaited_.insert(own.begin(), own.end());
  const bool was_fed = is_fed_;
  lock.unlock();
  Result<bool> is_committed = commit();
  lock.lock();

  const auto have_arrived = [&] {
    return std::ranges::none_of(own, [&](const Revision& revision) { return awaited_.contains(revision); });
  };
  if (is_committed && *is_committed) {
    if (was_fed) changed_.wait_for(lock, servers_.timeout, [&] { return !is_fed_ || have_arrived(); });
    if (!have_arrived()) {
      missed_write_at_ = Clock::now();
      wanted_url_ = client.current_url();
    }
  }
  for (const Revision& revision : own) awaited_.erase(revision);
  return is_committed;
}

void LiveCopy::note_connected(const std::string& url) {
  const std::scoped_lock lock(mutex_);
  url_ = url;
}

// The old snapshot is swapped into the argument, so that it is freed after the lock is released.
void LiveCopy::publish(std::shared_ptr<const EntrySnapshot> snapshot,
                       const std::vector<Revision>& revisions) {
  const std::scoped_lock lock(mutex_);
  snapshot_.swap(snapshot);
  is_fed_ = true;
  for (const Revision& revision : revisions) awaited_.erase(revision);
  changed_.notify_all();
}

void LiveCopy::confirm(Clock::time_point asked) {
  const std::scoped_lock lock(mutex_);
  confirmed_at_ = asked;
  has_settled_ = true;
  is_refused_ = false;
  trouble_.clear();
  telemetry::set_gauge(telemetry::Metric::store_copy_in_use, is_stale() ? 0 : 1);
  changed_.notify_all();
}

void LiveCopy::note_disconnected(const std::string& reason) {
  const std::scoped_lock lock(mutex_);
  url_.clear();
  is_fed_ = false;
  trouble_ = reason;
  changed_.notify_all();
}

void LiveCopy::note_no_server(const std::string& reasons, bool is_refused) {
  const std::scoped_lock lock(mutex_);
  has_settled_ = true;
  is_refused_ = is_refused;
  trouble_ = reasons;
  changed_.notify_all();
}

std::optional<std::string> LiveCopy::take_wanted_url() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(wanted_url_, std::nullopt);
}

void LiveCopy::tidy() {
  std::shared_ptr<const EntrySnapshot> unused;
  const std::scoped_lock lock(mutex_);
  if (is_stale() && !is_fed_) unused.swap(snapshot_);
  if (is_stale() || !snapshot_) telemetry::set_gauge(telemetry::Metric::store_copy_in_use, 0);
}

std::shared_ptr<LiveCopy> find_live_copy(const Settings& settings) {
  ProcessCopies& copies = process_copies();
  const std::scoped_lock lock(copies.mutex);
  for (const std::weak_ptr<LiveCopy>& each : copies.all) {
    if (auto copy = each.lock(); copy && copy->is_for(settings)) return copy;
  }
  return nullptr;
}

std::shared_ptr<LiveCopy> start_live_copy(const Settings& settings) {
  if (auto running = find_live_copy(settings)) return running;
  auto copy = std::make_shared<LiveCopy>(settings);
  ProcessCopies& copies = process_copies();
  const std::scoped_lock lock(copies.mutex);
  std::erase_if(copies.all, [](const auto& each) { return each.expired(); });
  copies.all.push_back(copy);
  return copy;
}

}  // namespace sesame::store
