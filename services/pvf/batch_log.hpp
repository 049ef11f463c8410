// The file in which a PVF keeps the signed batches that brought it revocations. From it the PVF knows them
// after a restart, and can prove them to a PAS that has lost them.
#pragma once

#include "libtoken/rpc/revocation_messages.hpp"

namespace sesame::pvf {

// The file is a run of `rpc::CertifiedBatch`, each after its length in four bytes. Only one thread may use an
// instance at a time.
class BatchLog {
 public:
  // This is given a batch as it is stored, and the revocations in it.
  using Visitor = std::function<Result<>(ByteView encoded, const std::vector<pac::Revocation>& revocations)>;

  explicit BatchLog(std::string path) : path_(std::move(path)) {}

  // Queues a batch for the next `save`.
  void add(const rpc::CertifiedBatch& batch) { unsaved_.append_counted<std::uint32_t>(der::encode(batch)); }

  // Appends the queued batches and syncs the file. After a failure they stay queued.
  Result<> save();

  // Shows `visit` each batch. If the file is damaged, this fails after the batches before the damage.
  Result<> visit_all(const Visitor& visit) const;

  // Writes the file again, without what is damaged and the batches whose revocations had all expired by
  // `time`.
  Result<> compact(Instant time);

 private:
  std::string path_;
  Secret unsaved_;
};

}  // namespace sesame::pvf
