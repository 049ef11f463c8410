// The domain's revocation list, signed and dated, for anyone who asks.
#pragma once

#include "libpac/issue.hpp"
#include "libtoken/rpc/messages.hpp"
#include "services/store/store.hpp"

namespace sesame::pas {

// One thread at a time.
class Publisher {
 public:
  Result<Bytes> answer(store::Store& store, const pac::Issuer& issuer, rpc::Bulletin bulletin,
                       ByteView request, Instant now);

 private:
  Result<> catch_up(store::Store& store, Instant now);

  Bytes mark_;
  Instant read_at_;
  Bytes revocations_;
  Bytes crl_;
  Bytes edition_;
};

}  // namespace sesame::pas
