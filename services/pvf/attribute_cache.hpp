// The privileges of plain Kerberos clients, pulled from the PAS and kept for a moment, or longer if it is
// away.
#pragma once

#include <functional>
#include <map>
#include <mutex>

#include "libtoken/rpc/messages.hpp"

namespace sesame::pvf {

// Safe for any number of threads.
class AttributeCache {
 public:
  using Pull = std::function<Result<Secret>(ByteView request)>;

  AttributeCache(Pull pull, Seconds offline_grace) : pull_(std::move(pull)), offline_grace_(offline_grace) {}

  // `revocation_stamp` is the client's, from `Revocations::stamp_for`. What was pulled under another stamp is
  // never used, as her privileges have changed since.
  Result<std::vector<NameAttribute>> attributes_for(const rpc::AttributesRequest& request,
                                                    std::int64_t revocation_stamp, Instant now);

 private:
  struct Entry {
    Instant heard;
    Bytes attributes;
  };

  std::optional<Bytes> recall(const crypto::Sha256& key, Instant now, Duration oldest);
  void remember(const crypto::Sha256& key, std::optional<Entry> entry);

  Pull pull_;
  Seconds offline_grace_;
  std::mutex mutex_;
  std::map<crypto::Sha256, Entry> entries_;
  std::size_t bytes_ = 0;
};

}  // namespace sesame::pvf
