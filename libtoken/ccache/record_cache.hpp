// What the types of cache share that keep each entry apart and have no lock: KEYRING, KCM and libkrb5's
// MEMORY.
#pragma once

#include "libtoken/ccache/cache.hpp"

namespace sesame::client {

// One entry of a cache. The decoded value borrows from the record.
using CacheRecord = Opened<krb::CacheEntry>;

// All that a cache holds.
struct CacheRecords {
  krb::Principal owner;
  Duration clock_offset{};
  std::vector<CacheRecord> entries;
  // A KEYRING cache notes the keyring that was read, as a new login gets another.
  std::int32_t keyring = 0;

  // Splits a FILE cache. The configuration entries come first and the TGTs last, so that a cache which is
  // written in this order never holds a login without what was chosen for it.
  static Result<CacheRecords> of(ByteView file);
  // Joins the records into a FILE cache.
  Secret file() const;

  // Adds a record. One that is not an entry is some other program's data, and is passed over.
  void add(Secret record);
  // Returns the number of bytes in the entries.
  std::size_t size() const;
};

// Whether two entries are for the same client and server, so that one takes the other's place.
bool same_names(const krb::CacheEntry& a, const krb::CacheEntry& b);

// A cache that is read and written a record at a time.
class RecordCache : public Cache {
 public:
  std::optional<FileStamp> stamp() override;
  Result<bool> exists() override;
  Result<Secret> bytes() override;
  Result<> replace(ByteView contents) final;
  Result<> edit(const Edit& edit) final;

 protected:
  // Returns a stamp that stands for these bytes and no others.
  static FileStamp stamp_of(ByteView bytes);

 private:
  // Returns the records, or nothing if the cache is not there.
  virtual Result<std::optional<CacheRecords>> load() = 0;
  // Replaces all of the records, and creates the cache if it is not there.
  virtual Result<> write(const CacheRecords& records) = 0;
  // Adds an entry, in place of any with the same names. `present` is what the cache held a moment ago.
  virtual Result<> store(const CacheRecord& record, const CacheRecords& present) = 0;
  // Removes the entries that have the same names as any of these.
  virtual Result<> remove(const std::vector<CacheRecord>& unwanted) = 0;

  Result<> take_back_from_new_login(const krb::CacheContents& before, CacheRecords added);
};

}  // namespace sesame::client
