// Keying one of OpenSSL's contexts anew costs a third of making one, so a busy thread keeps those it is done
// with.
#pragma once

#include <tuple>
#include <utility>
#include <vector>

#include "libbase/crypto/handle.hpp"

namespace sesame::crypto {

// While one lives, its thread reuses contexts. A spare holds its last key until then, so this is for daemons,
// which hold stronger secrets throughout, and for the span of one call. At any other time a context is wiped
// when its key is dropped.
class SpareContexts {
 public:
  SpareContexts();
  SpareContexts(const SpareContexts&) = delete;
  SpareContexts& operator=(const SpareContexts&) = delete;
  ~SpareContexts();

  // `algorithm` is any address that stands for one. Null if there is no spare.
  template <class Context>
  static Handle<Context> take(const void* algorithm);

  template <class Context>
  static void give(const void* algorithm, Handle<Context> context) noexcept;

 private:
  template <class Context>
  using Shelf = std::vector<std::pair<const void*, Handle<Context>>>;

  std::tuple<Shelf<CipherContext>, Shelf<EVP_MAC_CTX>> shelves_;
  SpareContexts* outer_;
};

struct MakeSpare {
  const void* algorithm;

  void operator()(CipherContext* context) const;
  void operator()(EVP_MAC_CTX* context) const;
};

// A handle whose context becomes a spare.
template <class Context>
using Lease = std::unique_ptr<Context, MakeSpare>;

}  // namespace sesame::crypto
