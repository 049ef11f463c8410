// Where the PVF's handlers get the served applications and the known domains from.
#pragma once

#include "libtoken/client/revocation_feed.hpp"
#include "services/pvf/served_applications.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::pvf {

// Supplies the served applications and the known domains to the validator. An implementation must be safe for
// any number of threads.
class PolicySource {
 public:
  PolicySource() = default;
  PolicySource(const PolicySource&) = delete;
  PolicySource& operator=(const PolicySource&) = delete;
  virtual ~PolicySource() = default;

  // Returns the applications that this PVF serves.
  virtual Result<std::shared_ptr<const ServedApplications>> current(Instant now) = 0;

  // Blocks for a moment to get a newer list, as policy may have just changed.
  virtual void refresh() = 0;

  // Returns what is known of the PVF's own domain, or of one that it trusts.
  virtual Result<std::shared_ptr<const client::KnownDomain>> domain(std::string_view realm, Instant now) = 0;

  // Blocks for a moment to get newer data about that domain.
  virtual void refresh_domain(std::string_view realm) = 0;

  // Returns the revocations that have been heard of that domain, which hold even if the list is out of date.
  // It fails with `untrusted_domain` only if a current policy has no such trust. Unless it is overridden, it
  // has only what `domain` gives.
  virtual Result<std::shared_ptr<const pac::RevocationList>> revocations_heard(std::string_view realm,
                                                                               Instant now);

  // These two call `refresh` and `refresh_domain` on the blocking pool. If the pool is overloaded they do
  // nothing, and the caller goes on with what is known.
  runtime::awaitable<void> await_refresh(const runtime::Request& request);
  runtime::awaitable<void> await_domain_refresh(const runtime::Request& request, std::string_view realm);

  // Does what `domain` does. But if the domain's PAS has been silent for too long, as it has when the PVF has
  // just started, this waits a moment for it.
  runtime::awaitable<Result<std::shared_ptr<const client::KnownDomain>>> await_domain(
      const runtime::Request& request, std::string_view realm);
};

}  // namespace sesame::pvf
