// Reads MIT's krb5.conf as MIT's library does. docs/krb5-conf.md says which settings are used.
#pragma once

#include <memory>

#include "libbase/result.hpp"

namespace sesame {

struct Krb5ConfContents;

// The settings in a list of files and folders, and in all that they include. It never changes once read.
// If MIT's library would refuse the files, it has a `fault` and no values.
class Krb5Conf {
 public:
  // The sections that lead to a key, and then the key, as in {"realms", "EXAMPLE.TEST", "kdc"}.
  using Path = std::initializer_list<std::string_view>;

  // Returns KRB5_CONFIG, which a set-user-id program ignores, or else /etc/krb5.conf.
  static std::string default_list();

  // Returns the settings in `default_list()`, and never null. Each thread keeps them, and reads them again
  // only when a file has changed.
  static std::shared_ptr<const Krb5Conf> of_process();

  // Does what `of_process` does, but fails with the fault if there is one. A missing file is no fault.
  static Result<std::shared_ptr<const Krb5Conf>> current();

  // Reads the files and folders in `list`, which colons separate.
  static Krb5Conf read(std::string_view list);

  // Reads one file or folder, whose path may have a colon in it.
  static Krb5Conf read_one(const std::string& path);

  // Reads the text of one file. It opens nothing, so an `include` line is a fault.
  static Krb5Conf parse(std::string_view text);

  // Returns every value of the key, starting with those of the first file.
  std::vector<std::string> values(Path path) const;

  // Returns the first value of the key, which is the one that counts where a key has only one.
  std::optional<std::string> value(Path path) const;

  // Returns the first value as a boolean. Returns nothing if it is none of MIT's words for true and false.
  std::optional<bool> flag(Path path) const;

  // Returns the sorted names of the sections in a section, such as the realms in {"realms"}.
  std::vector<std::string> sections(Path path) const;

  // Says why MIT's library would refuse the files, with the file and the line.
  const std::optional<Error>& fault() const;

  // Says whether `key` may be set although `values` does not show it. That is so if a file exists and could
  // not be read, or if there is a fault and some line mentions the key.
  bool may_hide(std::string_view key) const;

  // Fails if there is a fault that may hide `key`, for a setting whose default could admit more than was
  // meant. A file that the user is not allowed to read does not count, so that sesame.toml alone is enough
  // for her.
  Result<> check_not_hidden(std::string_view key) const;

  // Returns the paths of the files that were read, in order.
  const std::vector<std::string>& files() const;

 private:
  explicit Krb5Conf(Krb5ConfContents contents);

  std::shared_ptr<const Krb5ConfContents> contents_;
};

// Replaces %{uid}, %{euid}, %{USERID}, %{username}, %{TEMP} and %{null} in the name of a cache or keytab.
// Fails with `bad_settings` for any other token.
Result<std::string> expand_path_tokens(std::string_view name);

}  // namespace sesame
