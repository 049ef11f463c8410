// One bound connection to one LDAP server. It keeps OpenLDAP's library out of the other modules.
#pragma once

#include <memory>

#include "libbase/settings/settings.hpp"
#include "services/ldap/syntax.hpp"

struct ldap;  // NOLINT(readability-identifier-naming): the library's name.

namespace sesame::ldap {

using Values = std::vector<std::string>;

struct Entry {
  std::string dn;
  std::map<std::string, Values> attributes;  // By their names in lower case.

  const Values& values(std::string_view attribute) const;
};

struct Search {
  std::string base;
  bool is_deep = true;  // Or else it reads the base alone.
  Filter filter = Filter::everything();
  Values attributes;
  std::int64_t page_size = 500;
  std::size_t most_entries = 5'000'000;
};

struct Edit {
  enum class Kind : std::uint8_t { add, remove, replace };

  Kind kind;
  std::string attribute;
  Values values;
};

struct Change {
  enum class Kind : std::uint8_t { add, remove, modify };

  Kind kind;
  std::string dn;
  std::vector<Edit> edits;
  std::optional<Filter> only_if;  // A removal is made only if the entry matches this filter (RFC 4528).
};

// Every failure is a `directory_failure`. One thread at a time.
class Connection {
 public:
  // Over a network it is always inside TLS, with the server's certificate and name verified.
  static Result<Connection> open(const std::string& url, const Settings::Ldap& server,
                                 const Settings::LdapUser& user);

  // All pages (RFC 2696), and all ranges of each attribute. A result that was cut short is a failure.
  Result<std::vector<Entry>> search(const Search& search);

  // False if the directory is not as the change expects: the entry is there or gone, a value is gone, or
  // the entry does not match `only_if`.
  Result<bool> change(const Change& change);

 private:
  struct Unbind {
    void operator()(::ldap* handle) const;
  };

  Result<> secure(const std::string& url, const Settings::Ldap& server);
  Result<> bind(const Settings::LdapUser& user);
  Result<std::string> read_page(const Search& search, std::string cookie, std::vector<Entry>& entries);
  Result<> complete_ranges(Entry& entry);
  Failure failure(std::string_view doing, int code) const;

  std::unique_ptr<::ldap, Unbind> handle_;
};

}  // namespace sesame::ldap
