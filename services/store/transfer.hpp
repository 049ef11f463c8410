// Copying a domain from one store to another, of either kind.
#pragma once

#include "libbase/crypto/digest.hpp"
#include "services/store/store.hpp"

namespace sesame::store {

// A summary of a store's contents, by which a copy is compared with its original.
struct Inventory {
  std::size_t accounts = 0;
  std::size_t roles = 0;
  std::size_t records = 0;
  crypto::Sha256 digest{};  // The same for the same contents, whichever store holds them.
};

// Called with how many accounts are done, and how many there are.
using OnProgress = std::function<void(std::size_t done, std::size_t all)>;

// Makes `to` hold what `from` does and nothing else, in one transaction, and checks that it then does. Keys
// stay sealed. The local table of each is left alone.
Result<Inventory> copy_store(Store& from, Store& to, const OnProgress& on_progress = nullptr);

// Reads the whole store and summarises it.
Result<Inventory> inventory_of(Store& store);

}  // namespace sesame::store
