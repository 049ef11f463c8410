#include "services/ldap/replicas.hpp"

#include <thread>

namespace sesame::ldap {
namespace {

constexpr Duration kReplicaPollInterval = std::chrono::milliseconds(50);

void note_change(LastChanges& last_changes, std::string_view change) {
  const std::string_view head = change.substr(0, change.rfind('#'));
  std::string& last = last_changes[std::string(head.substr(head.rfind('#') + 1))];
  if (last < change) last = change;
}

Result<> catch_up(Connection& connection, const std::string& base, const LastChanges& goal,
                  Duration timeout) {
  auto deadline = std::chrono::steady_clock::now() + timeout;
  for (std::string reached;;) {
    TRY_ASSIGN(last_changes, last_changes_of(connection, base));
    const auto lacking =
        std::ranges::find_if(goal, [&](const auto& last) { return last_changes[last.first] < last.second; });
    if (lacking == goal.end()) return {};
    if (std::exchange(reached, last_changes[lacking->first]) != last_changes[lacking->first]) {
      deadline = std::chrono::steady_clock::now() + timeout;
    }
    if (std::chrono::steady_clock::now() > deadline) {
      return fail(cause::directory_failure, "it is behind: it lacks the change ", printable(lacking->second),
                  "; check its syncrepl settings and its log");
    }
    std::this_thread::sleep_for(kReplicaPollInterval);
  }
}

}  // namespace

// OpenLDAP keeps the stamps on the database's suffix entry, which is at or above the store's base.
Result<LastChanges> last_changes_of(Connection& connection, std::string base) {
  while (!base.empty()) {
    const auto found = connection.search({.base = base, .is_subtree = false, .attributes = {"contextCSN"}});
    if (!found) return fail(cause::directory_failure, "it shows no contextCSN (", found.error().message, ")");
    LastChanges last_changes;
    for (const Entry& entry : *found) {
      for (const std::string& change : entry.values("contextCSN")) note_change(last_changes, change);
    }
    if (!last_changes.empty()) return last_changes;
    TRY_ASSIGN(name, Name::parse(base));
    base = name.parent;
  }
  return fail(cause::directory_failure, "it shows no contextCSN, so it does not replicate");
}

// A cookie is like "rid=000,sid=001,csn=STAMP;STAMP", and more fields may follow.
void note_cookie(LastChanges& last_changes, std::string_view cookie) {
  constexpr std::string_view kField = ",csn=";
  const std::size_t start = cookie.find(kField);
  if (start == std::string_view::npos) return;
  std::string_view stamps = cookie.substr(start + kField.size());
  stamps = stamps.substr(0, stamps.find(','));
  while (!stamps.empty()) {
    const std::string_view stamp = stamps.substr(0, stamps.find(';'));
    note_change(last_changes, stamp);
    stamps.remove_prefix(std::min(stamps.size(), stamp.size() + 1));
  }
}

bool has_reached(const LastChanges& held, const LastChanges& goal) {
  return std::ranges::all_of(goal, [&](const auto& last) {
    const auto found = held.find(last.first);
    return found != held.end() && found->second >= last.second;
  });
}

std::vector<Replica> compare_replicas(const Settings::LdapStore& store, Duration timeout) {
  std::vector<Result<Connection>> connections;
  LastChanges goal;
  for (const std::string& url : store.urls) {
    Result<Connection>& connection = connections.emplace_back(Connection::open(url, store, store.reader));
    if (!connection || store.urls.size() == 1) continue;
    for (const auto& [server, last] : last_changes_of(*connection, store.base).value_or(LastChanges())) {
      goal[server] = std::max(goal[server], last);
    }
  }
  std::vector<Replica> replicas;
  for (Result<Connection>& connection : connections) {
    Replica& replica = replicas.emplace_back(store.urls[replicas.size()]);
    if (!connection) replica.state = Failure(connection.error());
    if (connection && store.urls.size() > 1) replica.state = catch_up(*connection, store.base, goal, timeout);
  }
  return replicas;
}

Result<> check_replicas(const Settings::LdapStore& store, Duration timeout) {
  for (Replica& replica : compare_replicas(store, timeout)) TRY(std::move(replica.state).within(replica.url));
  return {};
}

}  // namespace sesame::ldap
