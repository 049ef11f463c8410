// Each connection reads the whole store, and never resumes from a cookie. So the copy is right whatever
// happened in between: a deletion, a restore, or a move to a server that has other changes.
//
// A server that has stopped sending looks like one at which nothing changes. So the feed keeps asking, on the
// same connection, for the store's identity and for the server's last changes. The copy is confirmed as of
// the time of a question once the cookies show that those changes have arrived.
#include "services/store/ldap/feed.hpp"

#include "services/ldap/replicas.hpp"
#include "services/telemetry/log.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::store {
namespace {

using FeedClock = LiveCopy::Clock;
using ldap::SyncMessage;

constexpr Duration kFeedPollInterval = std::chrono::milliseconds(50);
constexpr Duration kFeedRetryDelay = std::chrono::milliseconds(500);
constexpr Duration kRefusedFeedRetryDelay = Seconds(5);
constexpr Duration kMaxQuestionInterval = Seconds(1);
constexpr int kQuestionsPerStaleness = 6;
constexpr int kMaxMessagesPerSnapshot = 256;

class Feed {
 public:
  Feed(LiveCopy& copy, const Settings::LdapStore& servers, const std::string& realm, std::stop_token stop)
      : copy_(&copy), servers_(&servers), realm_(&realm), stop_(std::move(stop)) {}

  void run() {
    while (!stop_.stop_requested()) {
      const bool is_refused = try_each_server();
      const auto resume_at = FeedClock::now() + (is_refused ? kRefusedFeedRetryDelay : kFeedRetryDelay);
      while (!stop_.stop_requested() && FeedClock::now() < resume_at) {
        copy_->tidy();
        std::this_thread::sleep_for(kFeedPollInterval);
      }
    }
  }

 private:
  // The last changes that the server had at one time.
  struct Question {
    FeedClock::time_point asked;
    ldap::LastChanges answer;
  };

  // What is known of the current connection.
  struct Progress {
    bool is_refreshed = false;
    bool is_published = false;
    bool is_refused = false;
    ldap::LastChanges received;
    std::optional<Question> question;
    FeedClock::time_point next_question_at;
    FeedClock::time_point heard_at;
    std::vector<LiveCopy::Revision> unpublished;
  };

  const std::string& url() const { return servers_->urls.at(server_); }

  // Follows one server after another until all have failed in a row. Returns whether one refused the search.
  bool try_each_server() {
    std::vector<std::string> failures;
    bool is_refused = false;
    while (failures.size() < servers_->urls.size()) {
      copy_->tidy();
      const Result<> outcome = follow();
      if (stop_.stop_requested()) return false;
      entries_.clear();
      const std::string reason = outcome ? cat("the feed is moving to ", url(), ", which took a write")
                                         : cat(url(), ": ", outcome.error().message);
      copy_->note_disconnected(reason);
      if (progress_.is_published) {
        telemetry::log_warning(cat("lost the feed of changes from the LDAP store: ", reason));
        failures.clear();
        is_refused = false;
      }
      if (outcome) continue;
      if (!progress_.is_refused) telemetry::add_to(telemetry::Metric::ldap_failures, {{"server", url()}});
      is_refused = is_refused || progress_.is_refused;
      failures.push_back(reason);
      server_ = (server_ + 1) % servers_->urls.size();
    }
    copy_->note_no_server(join(failures, "; "), is_refused);
    if (is_refused && !std::exchange(has_warned_, true)) {
      telemetry::log_warning(
          cat("no LDAP server offers a feed of changes, so each request searches the ",
              "store, which is slow; see syncprov in config/slapd.ldif: ", join(failures, "; ")));
    }
    return is_refused;
  }

  // Succeeds only if the feed is stopped, or is to move to another server.
  Result<> follow() {
    progress_ = {};
    TRY_ASSIGN(connection, ldap::Connection::open(url(), *servers_, servers_->reader));
    TRY(check_ldap_identity(connection, servers_->base, *realm_));
    if (const auto last = ldap::last_changes_of(connection, servers_->base); !last) {
      // The server lacks a contextCSN only if it still answers. Otherwise it has just failed.
      TRY(check_ldap_identity(connection, servers_->base, *realm_));
      progress_.is_refused = true;
      return Failure(last.error());
    }
    TRY(connection.start_sync({.base = servers_->base, .attributes = entry_attributes()}));
    copy_->note_connected(url());
    progress_.heard_at = FeedClock::now();
    while (!stop_.stop_requested() && !moves_to_wanted_server()) {
      TRY(ask_if_due(connection));
      TRY(receive(connection));
      publish();
      copy_->tidy();
      const bool is_owed_more = !progress_.is_refreshed || progress_.question;
      if (is_owed_more && FeedClock::now() - progress_.heard_at > servers_->timeout)
        return fail(cause::directory_failure, "it has changes that it does not send");
    }
    return {};
  }

  bool moves_to_wanted_server() {
    const std::optional<std::string> wanted = copy_->take_wanted_url();
    if (!wanted || *wanted == url()) return false;
    server_ = static_cast<std::size_t>(std::ranges::find(servers_->urls, *wanted) - servers_->urls.begin());
    return true;
  }

  Result<> ask_if_due(ldap::Connection& connection) {
    const FeedClock::time_point now = FeedClock::now();
    if (!progress_.is_refreshed || progress_.question || now < progress_.next_question_at) return {};
    TRY(check_ldap_identity(connection, servers_->base, *realm_));
    TRY_ASSIGN(last_changes, ldap::last_changes_of(connection, servers_->base));
    progress_.question = Question{now, std::move(last_changes)};
    progress_.heard_at = FeedClock::now();
    progress_.next_question_at =
        now + std::min(kMaxQuestionInterval, Duration(servers_->max_staleness) / kQuestionsPerStaleness);
    return {};
  }

  bool is_answered() const {
    return progress_.question && ldap::has_reached(progress_.received, progress_.question->answer);
  }

  // Waits briefly for a message, and then takes those that have come with it.
  Result<> receive(ldap::Connection& connection) {
    for (int count = 0; count < kMaxMessagesPerSnapshot; ++count) {
      const bool waits = count == 0 && !is_answered();
      TRY_ASSIGN(message, connection.next_sync_message(waits ? kFeedPollInterval : Duration(0)));
      if (!message) break;
      TRY(apply(*message));
      ldap::note_cookie(progress_.received, message->cookie);
      progress_.heard_at = FeedClock::now();
    }
    return {};
  }

  Result<> apply(const SyncMessage& message) {
    if (message.kind == SyncMessage::Kind::refused) {
      progress_.is_refused = true;
      return fail(cause::directory_failure, "it refuses to send its changes: ", message.reason);
    }
    if (message.kind == SyncMessage::Kind::refreshed) progress_.is_refreshed = true;
    if (message.kind == SyncMessage::Kind::deleted) {
      TRY_ASSIGN(id, entries_.remove(message.uuid));
      if (progress_.is_published) progress_.unpublished.emplace_back(std::move(id), "");
    }
    if (message.kind != SyncMessage::Kind::added_or_changed) return {};
    Result<StoreEntry> entry = store_entry_in(message.entry);
    if (!entry)
      return entries_.put_unreadable(message.uuid, message.entry.values("sesameTerm"), entry.error().message);
    // The search cannot leave these out, as OpenLDAP sends no cookie for the deletion of an entry that the
    // search does not match.
    if (entry->is_for_writers()) return {};
    if (progress_.is_published) progress_.unpublished.emplace_back(entry->id, entry->revision);
    return entries_.put(message.uuid, std::move(*entry));
  }

  // A connection's first snapshot waits for its first confirmation, as the changes that were made during the
  // refresh come after it, and an old one may briefly replace a newer entry.
  void publish() {
    const bool is_confirmed = is_answered();
    if (!progress_.is_published && !is_confirmed) return;
    if (!progress_.is_published || entries_.has_changed())
      copy_->publish(entries_.snapshot(), std::exchange(progress_.unpublished, {}));
    if (!std::exchange(progress_.is_published, true)) {
      telemetry::add_to(telemetry::Metric::store_copy_loads);
      telemetry::log_info(cat("read the store into memory, and following its changes at ", url()));
      has_warned_ = false;
    }
    if (is_confirmed) copy_->confirm(std::exchange(progress_.question, std::nullopt).value().asked);
  }

  LiveCopy* copy_;
  const Settings::LdapStore* servers_;
  const std::string* realm_;
  std::stop_token stop_;
  std::size_t server_ = 0;
  SnapshotBuilder entries_;
  Progress progress_;
  bool has_warned_ = false;
};

}  // namespace

void run_feed(LiveCopy& copy, const Settings::LdapStore& servers, const std::string& realm,
              const std::stop_token& stop) {
  Feed(copy, servers, realm, stop).run();
}

}  // namespace sesame::store
