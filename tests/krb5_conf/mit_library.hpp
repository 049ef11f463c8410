// MIT's libkrb5 with a krb5.conf of the test's choosing, whose answers ours are compared with.
#pragma once

#include <optional>
#include <string>
#include <vector>

struct _krb5_context;  // NOLINT(*-reserved-identifier,readability-identifier-naming): the name is MIT's.

namespace sesame::test {

class MitLibrary {
 public:
  // Sets KRB5_CONFIG to `list` for the whole process, and has MIT's library read it.
  explicit MitLibrary(const std::string& list);
  MitLibrary(const MitLibrary&) = delete;
  MitLibrary& operator=(const MitLibrary&) = delete;
  ~MitLibrary();

  // The other functions may be called only if the library took the files.
  bool took_files() const { return context_ != nullptr; }

  std::vector<std::string> values(const std::vector<std::string>& path) const;
  std::optional<bool> flag(const std::string& section, const std::string& key) const;
  std::string default_keytab_name() const;
  std::string default_client_keytab_name() const;

  // The realm is empty if the KDC is to be asked.
  std::string realm_of_host(const std::string& host) const;
  std::optional<std::string> local_name(const std::string& principal) const;
  bool authorizes(const std::string& principal, const std::string& user) const;

 private:
  _krb5_context* context_ = nullptr;
};

}  // namespace sesame::test
