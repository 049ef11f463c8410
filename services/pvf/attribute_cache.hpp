// Caches the privileges of plain Kerberos clients, which are pulled from the PAS. They are kept for a moment,
// or longer while the PAS is unreachable.
#pragma once

#include <functional>
#include <map>
#include <mutex>

#include "libtoken/rpc/access_messages.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::pvf {

// The cache, which is safe for any number of threads.
class AttributeCache {
 public:
  // Sends an encoded `rpc::AttributesRequest` to the PAS, and returns an encoded `rpc::PulledPrivileges`. It
  // is called on the blocking pool.
  using Pull = std::function<Result<Secret>(ByteView request)>;

  AttributeCache(Pull pull, Seconds offline_grace) : pull_(std::move(pull)), offline_grace_(offline_grace) {}

  // Returns a client's attributes from the cache or from the PAS. `revocation_stamp` changes with each
  // revocation that may concern her. What was pulled under another stamp is never used, as her privileges may
  // have changed since.
  runtime::awaitable<Result<rpc::PulledPrivileges>> attributes_for(const runtime::Request& request,
                                                                   const rpc::AttributesRequest& asked,
                                                                   std::int64_t revocation_stamp);

 private:
  struct Entry {
    Instant received_at;
    Bytes attributes;
  };

  std::optional<Bytes> find_cached(const crypto::Sha256& key, Instant now, Duration oldest);
  void remember(const crypto::Sha256& key, std::optional<Entry> entry);

  Pull pull_;
  Seconds offline_grace_;
  std::mutex mutex_;
  std::map<crypto::Sha256, Entry> entries_;
  std::size_t bytes_ = 0;
};

}  // namespace sesame::pvf
