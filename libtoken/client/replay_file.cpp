#include "libtoken/client/replay_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "libbase/causes/context.hpp"
#include "libtoken/client/locked_file.hpp"

namespace sesame::client {
namespace {

// After the heading come hash tables, each twice the size of the last. A token has one bucket in each, and
// takes the first slot that is free or stale. A slot is eight bytes of the fingerprint and the time to forget
// it.
constexpr std::string_view kHeading = "sesame replay 1\n";
constexpr std::size_t kSlotSize = 16;
constexpr std::size_t kBucketSize = 16 * kSlotSize;
constexpr std::size_t kFirstBuckets = 64;
constexpr std::size_t kTables = 12;

// Bytes past the end of the file are read as zeros.
Result<Bytes> read_at(const Descriptor& file, std::size_t offset, std::size_t size) {
  Bytes bytes(size);
  if (pread(file.get(), bytes.data(), size, static_cast<off_t>(offset)) < 0) return system_failure("");
  return bytes;
}

Result<> write_at(const Descriptor& file, std::size_t offset, ByteView bytes) {
  if (lseek(file.get(), static_cast<off_t>(offset), SEEK_SET) < 0) return system_failure("");
  return write_all(file, bytes);
}

Result<> check_heading(const Descriptor& file) {
  TRY_ASSIGN(heading, read_at(file, 0, kHeading.size()));
  if (heading == Bytes(heading.size())) return write_at(file, 0, bytes_of(kHeading));
  if (text_of(heading) == kHeading) return {};
  return fail(cause::io_failure, "it is not of format 1");
}

Result<> admit(const Descriptor& file, ByteView fingerprint, Instant forget_at, Instant now) {
  TRY(check_heading(file));
  ByteCursor parts(fingerprint);
  const auto id = parts.big_endian<std::uint64_t>();
  const auto place = parts.big_endian<std::uint64_t>();
  std::optional<std::size_t> free_slot;
  for (std::size_t table = 0, start = kHeading.size(); table < kTables; ++table) {
    const std::size_t buckets = kFirstBuckets << table;
    const std::size_t offset = start + (place % buckets) * kBucketSize;
    start += buckets * kBucketSize;
    TRY_ASSIGN(bucket, read_at(file, offset, kBucketSize));
    bool was_ever_full = true;
    for (std::size_t at = 0; at < kBucketSize; at += kSlotSize) {
      ByteCursor slot(ByteView(bucket).subspan(at));
      if (slot.big_endian<std::uint64_t>() == id) {
        return fail(cause::replay, "the token is a replay of one that was already accepted");
      }
      const auto until = static_cast<std::int64_t>(slot.big_endian<std::uint64_t>());
      if (until == 0) was_ever_full = false;
      if (!free_slot && until < to_unix(now)) free_slot = offset + at;
    }
    // If this bucket has never been full, no entry can have overflowed into the next table.
    if (!was_ever_full) break;
  }
  if (!free_slot) return fail(cause::limit_exceeded, "it is full");
  Bytes entry;
  append_big_endian(entry, id);
  append_big_endian(entry, static_cast<std::uint64_t>(to_unix(forget_at) + 1));
  return write_at(file, *free_slot, entry);
}

}  // namespace

std::string default_replay_file() {
  const char* folder = secure_getenv("KRB5RCACHEDIR");
  return cat(folder != nullptr && *folder != '\0' ? folder : "/var/tmp", "/sesame_", geteuid(), ".replay");
}

Result<> admit_once(const std::string& path, ByteView fingerprint, Instant forget_at, Instant now) {
  TRY_ASSIGN(file, open_locked(path, O_RDWR | O_CREAT | O_NOFOLLOW, true).within("the replay file"));
  auto admitted = admit(file, fingerprint, forget_at, now);
  if (admitted.failed_with(cause::replay)) return admitted;
  return std::move(admitted).within("the replay file ", quote(path));
}

}  // namespace sesame::client
