#include "libtoken/client/replay_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "libbase/causes/context.hpp"
#include "libtoken/ccache/locked_file.hpp"
#include "libtoken/client/forgotten_times.hpp"

namespace sesame::client {
namespace {

// After the heading come hash tables, each twice the size of the last. A token has one bucket in each, and
// takes the slot that is free, or has been stale for longest. A slot is eight bytes of the fingerprint and
// the time to forget it.
constexpr std::string_view kHeading = "sesame replay 1\n";
constexpr std::size_t kSlotSize = 16;
constexpr std::size_t kBucketSize = 16 * kSlotSize;
constexpr std::size_t kFirstBuckets = 64;
constexpr std::size_t kTables = 12;

// A second file lists the minutes in which the overwritten slots were to be forgotten. Without it, a clock
// that is set back would let their tokens in again. The first file's lock covers it.
constexpr std::string_view kForgottenSuffix = ".forgotten";
constexpr std::string_view kForgottenHeading = "sesame forgotten 1\n";
constexpr std::size_t kMaxForgottenSize = 16384;

Result<ForgottenTimes> load_forgotten(const std::string& path) {
  const auto file = open_locked(path, O_RDONLY | O_NOFOLLOW, true);
  if (file.failed_with(cause::not_found)) return ForgottenTimes();
  TRY(file);
  TRY_ASSIGN(contents, read_all(*file, kMaxForgottenSize));
  if (!text_of(contents.view()).starts_with(kForgottenHeading))
    return fail(cause::io_failure, quote(path), " is not of format 1");
  return ForgottenTimes::unpack(contents.view().subspan(kForgottenHeading.size())).within(quote(path));
}

Result<> record_forgotten(const std::string& path, ForgottenTimes times, Instant until) {
  if (times.find(until)) return {};
  const Instant minute = std::chrono::floor<std::chrono::minutes>(until);
  times.add({minute, minute + std::chrono::minutes(1)});
  return replace_file(path, bytes_of(cat(kForgottenHeading, text_of(times.packed()))), kPrivateFile);
}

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

struct ReplaySlot {
  std::size_t offset;
  std::int64_t until;  // This is zero if the slot was never used.
};

// Returns the slot for a token that is not in the file. A used one is taken only once the whole minute in
// which it was to be forgotten has passed.
Result<ReplaySlot> slot_for(const Descriptor& file, std::uint64_t id, std::uint64_t place, Instant now) {
  ReplaySlot best{0, to_unix(std::chrono::floor<std::chrono::minutes>(now))};
  for (std::size_t table = 0, start = kHeading.size(); table < kTables; ++table) {
    const std::size_t buckets = kFirstBuckets << table;
    const std::size_t offset = start + (place % buckets) * kBucketSize;
    start += buckets * kBucketSize;
    TRY_ASSIGN(bucket, read_at(file, offset, kBucketSize));
    const bool may_take = best.offset == 0;  // A later table is used only when the earlier ones have no room.
    bool was_ever_full = true;
    for (std::size_t at = 0; at < kBucketSize; at += kSlotSize) {
      ByteCursor slot(ByteView(bucket).subspan(at));
      if (slot.big_endian<std::uint64_t>() == id) {
        return fail(cause::replay, "the token is a replay of one that was already accepted");
      }
      const auto until = static_cast<std::int64_t>(slot.big_endian<std::uint64_t>());
      if (until == 0) was_ever_full = false;
      if (may_take && until < best.until) best = {offset + at, until};
    }
    // If this bucket has never been full, no entry can have overflowed into the next table.
    if (!was_ever_full) break;
  }
  if (best.offset == 0) return fail(cause::limit_exceeded, "it is full");
  return best;
}

Result<> admit(const Descriptor& file, const std::string& forgotten_path, ByteView fingerprint,
               Instant forget_at, Instant now) {
  TRY(check_heading(file));
  ByteCursor parts(fingerprint);
  const auto id = parts.big_endian<std::uint64_t>();
  TRY_ASSIGN(slot, slot_for(file, id, parts.big_endian<std::uint64_t>(), now));
  const std::int64_t until = to_unix(forget_at) + 1;
  TRY_ASSIGN(forgotten, load_forgotten(forgotten_path));
  if (forgotten.find(from_unix(until))) {
    return fail(cause::replay,
                "the token may be a replay: this host's clock has been set back, and tokens of that time "
                "have been forgotten");
  }
  if (slot.until != 0) TRY(record_forgotten(forgotten_path, std::move(forgotten), from_unix(slot.until)));
  Bytes entry;
  append_big_endian(entry, id);
  append_big_endian(entry, static_cast<std::uint64_t>(until));
  return write_at(file, slot.offset, entry);
}

}  // namespace

std::string default_replay_file() {
  const char* folder = secure_getenv("KRB5RCACHEDIR");
  return cat(folder != nullptr && *folder != '\0' ? folder : "/var/tmp", "/sesame_", geteuid(), ".replay");
}

Result<> admit_once(const std::string& path, ByteView fingerprint, Instant forget_at, Instant now) {
  TRY_ASSIGN(file, open_locked(path, O_RDWR | O_CREAT | O_NOFOLLOW, true).within("the replay file"));
  auto admitted = admit(file, cat(path, kForgottenSuffix), fingerprint, forget_at, now);
  if (admitted.failed_with(cause::replay)) return admitted;
  return std::move(admitted).within("the replay file ", quote(path));
}

}  // namespace sesame::client
