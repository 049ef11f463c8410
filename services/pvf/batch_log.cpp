#include "services/pvf/batch_log.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>

#include "libbase/file.hpp"

namespace sesame::pvf {
namespace {

constexpr std::size_t kMaxBatchLogSize = 1U << 30U;

Result<> visit_batches(ByteView stored, const BatchLog::Visitor& visit) {
  for (ByteCursor in(stored); !in.rest().empty();) {
    const ByteView encoded = in.counted<std::uint32_t>();
    TRY_ASSIGN(certified, der::decode_versioned<rpc::CertifiedBatch>(encoded));
    TRY_ASSIGN(revocations, pac::Revocation::unpack(certified.batch.contents->revocations));
    TRY(visit(encoded, revocations));
  }
  return {};
}

}  // namespace

// A write that fails half way is cut off again, or it would hide the batches that follow.
Result<> BatchLog::save() {
  if (unsaved_.size() == 0) return {};
  TRY_ASSIGN(file, open_file(path_, O_WRONLY | O_CREAT | O_APPEND));
  const off_t size = lseek(file.get(), 0, SEEK_END);
  Result<> written = write_all(file, unsaved_.view());
  if (written && fdatasync(file.get()) != 0) written = system_failure("cannot sync it");
  if (written) {
    unsaved_ = {};
  } else {
    std::ignore = ftruncate(file.get(), size);
  }
  return std::move(written).within(quote(path_));
}

Result<> BatchLog::visit_all(const Visitor& visit) const {
  const Result<Secret> stored = read_file(path_, kMaxBatchLogSize);
  if (!stored.failed_with(cause::not_found)) {
    TRY(stored);
    TRY(visit_batches(stored->view(), visit));
  }
  return visit_batches(unsaved_.view(), visit);
}

Result<> BatchLog::compact(Instant time) {
  Secret kept;
  const Result<> read = visit_all([&](ByteView encoded, const std::vector<pac::Revocation>& revocations) {
    if (std::ranges::any_of(revocations, [time](const pac::Revocation& each) { return each.expires > time; }))
      kept.append_counted<std::uint32_t>(encoded);
    return Result<>();
  });
  if (read.failed_with(cause::io_failure)) return Failure(read.error());
  TRY(replace_file(path_, kept.view(), kPrivateFile));
  if (read) unsaved_ = {};
  return {};
}

}  // namespace sesame::pvf
