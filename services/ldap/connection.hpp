// One bound connection to one LDAP server. It keeps OpenLDAP's library out of the other modules.
#pragma once

#include <memory>
#include <set>

#include "libbase/settings/settings.hpp"
#include "services/ldap/syntax.hpp"

struct ldap;  // NOLINT(readability-identifier-naming): the library's name.

namespace sesame::ldap {

// The values of one attribute.
using Values = std::vector<std::string>;

// An entry that a search has returned.
struct Entry {
  std::string dn;
  std::map<std::string, Values> attributes;  // By their names in lower case.

  // Returns the attribute's values, which are empty if the entry lacks it.
  const Values& values(std::string_view attribute) const;
};

// The parameters of a search.
struct Search {
  std::string base;
  bool is_subtree = true;  // If this is false, the search reads the base alone.
  Filter filter = Filter::everything();
  Values attributes;
  std::int64_t page_size = 500;
  std::size_t max_entries = 5'000'000;
  bool may_be_absent = false;       // If this is true, a base that does not exist is no failure.
  bool ignores_references = false;  // If this is true, `Connection::search` gives this server's part alone.
};

// What one server says to a search.
struct Answer {
  std::vector<Entry> entries;
  // Each of these stands for a part that other servers hold, and lists their URLs.
  std::set<Values> references;
  bool is_referral = false;  // The base itself is in such a part.
  bool is_base_absent = false;
};

// A change to the values of one attribute.
struct Edit {
  enum class Kind : std::uint8_t { add, remove, replace };

  Kind kind;
  std::string attribute;
  Values values;
};

// The addition, deletion or modification of one entry.
struct Change {
  enum class Kind : std::uint8_t { add, remove, modify };

  Kind kind;
  std::string dn;
  std::vector<Edit> edits;
  std::optional<Filter> only_if;  // A removal is made only if the entry matches this filter (RFC 4528).
};

// One message of a search that follows the directory's changes (RFC 4533).
struct SyncMessage {
  enum class Kind : std::uint8_t {
    added_or_changed,
    deleted,
    refreshed,  // Every entry has been sent, and only changes follow.
    progress,   // The message carries at most a cookie.
    refused,    // The server does not offer such a search, or limits it.
  };

  Kind kind = Kind::progress;
  std::array<char, 16> uuid{};  // It identifies the entry that was added, changed or deleted.
  Entry entry;
  std::string cookie;  // It is empty if the message has none.
  std::string reason;  // It says why the search was refused.
};

// A connection reports every failure as a `directory_failure`. Only one thread may use it at a time.
class Connection {
 public:
  // Connects and binds. Over a network it always uses TLS, and verifies the server's certificate and name.
  // A host's addresses are tried in turn, until one gets that far.
  // With an empty `user` it binds as this process's user, by SASL EXTERNAL, which works only over ldapi.
  static Result<Connection> open(const std::string& url, const Settings::Ldap& server,
                                 const Settings::LdapUser& user);

  // Returns all pages of the result (RFC 2696), and all ranges of each attribute. A result that was cut short
  // is a failure.
  Result<Answer> ask(const Search& search);

  // Returns the entries of that answer, and fails if the server refers to another for some of them.
  Result<std::vector<Entry>> search(const Search& search);

  // Returns false if the directory is not as the change expects: the entry is there or gone, a value is gone,
  // or the entry does not match `only_if`.
  Result<bool> change(const Change& change);

  // Starts a search of a subtree in the mode refreshAndPersist. It sends no cookie, so the server sends every
  // entry and then every change. Other operations may be made while it runs.
  Result<> start_sync(const Search& search);

  // Returns that search's next message, or nothing if none comes within `wait`. It fails if the search ends.
  Result<std::optional<SyncMessage>> next_sync_message(Duration wait);

 private:
  struct Unbind {
    void operator()(::ldap* handle) const;
  };

  Result<> adopt(::ldap* handle, Seconds time_limit);
  Result<> connect(const std::string& url, const Settings::Ldap& server);
  Result<> secure(bool needs_start_tls, const Settings::Ldap& server);
  Result<> bind(const Settings::LdapUser& user);
  Result<std::string> read_page(const Search& search, std::string cookie, Answer& answer);
  Result<> complete_ranges(Entry& entry);
  Failure failure(std::string_view doing, int code) const;

  std::unique_ptr<::ldap, Unbind> handle_;
  int sync_id_ = -1;
};

}  // namespace sesame::ldap
