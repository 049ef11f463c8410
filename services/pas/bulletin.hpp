// The bulletin is the whole list of revocations in the first release's form, which that release's PVFs ask
// for each second. Its page -1 is how every verifier learns the signers' certificates and the CRL.
#pragma once

#include "libbase/crypto/identity.hpp"
#include "services/pas/published_state.hpp"

namespace sesame::pas {

// Makes the bulletin's pages. It is safe for any number of threads.
class Bulletin {
 public:
  // Borrows all of its arguments.
  Bulletin(const Settings& settings, const crypto::Identity& own, PublishedState& state)
      : settings_(&settings), own_(&own), state_(&state) {}

  // Answers an `rpc::RevocationFeedRequest` with one signed page. It may block.
  Result<Secret> page(ByteView request, Instant now);

 private:
  // The packed list, and what it was made from.
  struct Contents {
    std::int64_t digest = 0;
    std::shared_ptr<const Edition> edition;
    Instant made_at;
    Bytes revocations;
    Bytes hash;
  };

  Result<std::shared_ptr<const Contents>> current_contents(Instant now);
  Result<> list_holders(const store::Revocations& of_roles);

  const Settings* settings_;
  const crypto::Identity* own_;
  PublishedState* state_;

  std::mutex mutex_;  // It guards the members below.
  std::shared_ptr<const Contents> contents_;
  // These are revocations of roles, and one for each account that holds any of those roles.
  store::Revocations listed_roles_;
  store::Revocations holders_;
};

}  // namespace sesame::pas
