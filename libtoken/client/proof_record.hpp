// What a credential cache says of how its login was proved. It serves the user, and no server believes it.
#pragma once

#include "libtoken/ccache/cache.hpp"
#include "libtoken/client/as_exchange.hpp"

namespace sesame::client {

// Format 1 of the cache's configuration entry "sesame_proof".
struct ProofRecord {
  std::int32_t version = 1;
  // This is the padata type that proved the client, or zero.
  std::int32_t method = 0;
  bool was_armored = false;
  // These are the certificate, its key and the armor cache that `sesame login` was given, or are empty. A
  // command that has to log in again uses the same.
  Bytes certificate;
  Bytes key;
  Bytes armor;
  // It was given --no-timestamp, which such a command keeps to as well.
  bool refuses_timestamp = false;

  static constexpr auto schema() {
    using T = ProofRecord;
    using der::Field;
    return der::sequence("ProofRecord", Field<0, &T::version>{"version"}, Field<1, &T::method>{"method"},
                         Field<2, &T::was_armored>{"armored"}, Field<3, &T::certificate>{"certificate"},
                         Field<4, &T::key>{"key"}, Field<5, &T::armor>{"armor"},
                         Field<6, &T::refuses_timestamp>{"noTimestamp"});
  }
};

// Adds the record to the cache of the login that `tgt` started, with the method that `tgt` was got by. The
// login works without it, so a failure is ignored.
void record_proof(Cache& cache, const InitialTicket& tgt, ProofRecord record);

// Returns the cache's record. For a login by MIT's kinit it has only the method.
std::optional<ProofRecord> proof_record_in(const krb::CacheContents& contents);

// Says in words how the cache's login was proved, if the cache tells.
std::optional<std::string> describe_proof(const krb::CacheContents& contents);

}  // namespace sesame::client
