// A cache in one file, under the lock that MIT's library takes.
#pragma once

#include "libtoken/ccache/types.hpp"

namespace sesame::client {

// A FILE cache, or one cache of a DIR collection.
class FileCache : public Cache {
 public:
  // Set `must_be_own` to refuse a file that belongs to another user.
  FileCache(std::string path, bool must_be_own) : path_(std::move(path)), must_be_own_(must_be_own) {}

  std::string name() const override { return "FILE:" + path_; }
  std::optional<std::string> path() const override { return path_; }
  std::optional<FileStamp> stamp() override { return settled_stamp(path_, current_time()); }
  Result<bool> exists() override;
  Result<Secret> bytes() override;
  Result<> replace(ByteView contents) override;
  Result<> edit(const Edit& edit) override;
  Result<> destroy() override;

 private:
  Failure write_failure() const;
  Result<Descriptor> open(int flags) const;
  Result<Secret> bytes_in(const Descriptor& file) const;
  Result<Opened<krb::CacheContents>> contents_of(const Descriptor& file) const;

  std::string path_;
  bool must_be_own_;
};

// Whether another user could have guessed the path and made it first, as it lies in a folder that is open to
// all. It makes no system call.
bool could_be_planted(std::string_view path, NamedBy origin);

}  // namespace sesame::client
