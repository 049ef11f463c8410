#include "services/ldap/client.hpp"

#include "services/telemetry/log.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::ldap {

Result<> Client::run_at_current(const Operation& operation) {
  if (connection_) {
    const Clock::time_point began = Clock::now();
    Result<> outcome = operation(*connection_);
    if (outcome) return outcome;
    connection_.reset();
    // A quick failure may only mean that the server closed an idle connection, so it is tried again. A slow
    // failure means that the server is not answering.
    if (Clock::now() - began >= Duration(servers_.timeout) / 2) return outcome;
  }
  TRY_ASSIGN(fresh, Connection::open(servers_.urls.at(current_), servers_, user_));
  if (check_) TRY(check_(fresh));
  TRY(operation(fresh));
  connection_ = std::move(fresh);
  return {};
}

Result<> Client::run(const Operation& operation) {
  const Clock::time_point began = Clock::now();
  if (began < retry_after_) return last_outcome_;

  std::vector<std::string> failures;
  while (failures.size() < servers_.urls.size()) {
    Result<> outcome = run_at_current(operation);
    if (outcome) {
      if (!failures.empty())
        telemetry::log_warning(cat("moved to ", servers_.urls[current_], ", as ", failures.back()));
      return outcome;
    }
    if (!outcome.failed_with(cause::directory_failure)) return outcome;
    telemetry::add_to(telemetry::Metric::ldap_failures, {{"server", servers_.urls[current_]}});
    failures.push_back(cat(servers_.urls[current_], ": ", outcome.error().message));
    current_ = (current_ + 1) % servers_.urls.size();
  }
  last_outcome_ = fail(cause::directory_failure, "no LDAP server will do: ", join(failures, "; "));
  // After a search for a server has timed out, calls fail at once for as long as it took, so that the thread
  // can do its other work.
  if (const auto waited = Clock::now() - began; waited >= servers_.timeout)
    retry_after_ = Clock::now() + waited;
  return last_outcome_;
}

void Client::prefer(std::string_view url) {
  const auto found = std::ranges::find(servers_.urls, url);
  if (found == servers_.urls.end() || url == current_url()) return;
  current_ = static_cast<std::size_t>(found - servers_.urls.begin());
  connection_.reset();
}

Result<std::vector<Entry>> Client::search(const Search& search) {
  std::vector<Entry> found;
  TRY(run([&](Connection& connection) -> Result<> {
    TRY_ASSIGN(entries, connection.search(search));
    found = std::move(entries);
    return {};
  }));
  return found;
}

Result<bool> Client::change(const Change& change) {
  bool is_made = false;
  TRY(run([&](Connection& connection) -> Result<> {
    TRY_ASSIGN(made, connection.change(change));
    is_made = made;
    return {};
  }));
  return is_made;
}

}  // namespace sesame::ldap
