// Giving one of OpenSSL's contexts a new key costs a third as much as making a context, so a busy thread
// keeps the contexts that it has finished with.
#pragma once

#include <tuple>
#include <utility>
#include <vector>

#include "libbase/crypto/handle.hpp"

namespace sesame::crypto {

// While an object of this class lives, its thread keeps used contexts as spares and reuses them. A spare
// holds its last key until it is reused or freed. So use this only in daemons, which hold stronger secrets
// throughout, or for the span of one call. Without it, a context is wiped when its key is dropped.
class SpareContexts {
 public:
  SpareContexts();
  SpareContexts(const SpareContexts&) = delete;
  SpareContexts& operator=(const SpareContexts&) = delete;
  ~SpareContexts();

  // Removes and returns one of this thread's spares for `algorithm`, or null if there is none. `algorithm` is
  // any address that identifies the algorithm.
  template <class Context>
  static Handle<Context> take(const void* algorithm);

  // Keeps `context` as a spare, or frees it if this thread has no SpareContexts.
  template <class Context>
  static void give(const void* algorithm, Handle<Context> context) noexcept;

 private:
  // This list holds spares of one type, oldest first, each with its algorithm.
  template <class Context>
  using Shelf = std::vector<std::pair<const void*, Handle<Context>>>;

  std::tuple<Shelf<CipherContext>, Shelf<EVP_MAC_CTX>> shelves_;
  // This is the thread's previous SpareContexts, if any, which takes over again when this one is destroyed.
  SpareContexts* outer_;
};

// This deleter passes a context to `SpareContexts::give`.
struct MakeSpare {
  const void* algorithm;

  void operator()(CipherContext* context) const;
  void operator()(EVP_MAC_CTX* context) const;
};

// A lease owns a context, and offers it as a spare when it is dropped.
template <class Context>
using Lease = std::unique_ptr<Context, MakeSpare>;

}  // namespace sesame::crypto
