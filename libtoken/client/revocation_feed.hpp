// Follows a domain's revocation feed, in which its PAS publishes who signs for the domain and what it has
// revoked.
#pragma once

#include <functional>

#include "libbase/endpoint.hpp"
#include "libbase/settings/client_settings.hpp"
#include "libtoken/ecma/certified.hpp"
#include "libtoken/ecma/mechanism.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::client {

// What a PVF remembers of a domain across restarts. Format 1 of a file "domain.REALM" in a PVF's state
// folder.
struct StoredDomain {
  std::int32_t version = 1;
  // The feed was last read at this time.
  Instant fetched_at;
  std::vector<Bytes> signer_certificates;
  Bytes crl;
  Bytes revocations;

  static constexpr auto schema() {
    using T = StoredDomain;
    using der::Field;
    return der::sequence("StoredDomain", Field<0, &T::version>{"version"}, Field<1, &T::fetched_at>{"heard"},
                         Field<2, &T::signer_certificates>{"signerCertificates"}, Field<3, &T::crl>{"crl"},
                         Field<4, &T::revocations>{"revocations"});
  }
};

// Parses the addresses of the PAS in another domain's bundle.
Result<std::vector<Endpoint>> pas_of(const rpc::Bundle& bundle);

// What has been learnt from one domain's feed. It never changes: each update makes a new one, so threads may
// share it.
class KnownDomain {
 public:
  // Sends an encoded RevocationFeedRequest to the domain's PAS, and returns the reply's body.
  using Ask = std::function<Result<Secret>(ByteView request)>;

  // Starts with no signers and no revocations. Only a domain other than one's own has a trust filter.
  explicit KnownDomain(ecma::DomainTrust trust,
                       std::shared_ptr<const pac::TrustFilter> trust_filter = nullptr);

  // Reads the feed and returns the new state. Nothing that was revoked is forgotten before it expires,
  // whatever the PAS says now.
  Result<KnownDomain> updated(const Ask& ask, Instant now) const;
  // Takes only the authority's CRL from a reply that `updated` did not accept. That CRL may revoke the very
  // PAS that sent it.
  KnownDomain with_crl_from(ByteView reply, Instant now) const;

  // Fetches the authority's newest CRL and returns the trust with it. It reads no revocations of PACs.
  Result<ecma::DomainTrust> current_trust(const Ask& ask, Instant now) const;

  // Returns this domain with the state that `stored` wrote added to it.
  Result<KnownDomain> restored(ByteView stored, Instant now) const;
  // Encodes the state as a StoredDomain.
  Bytes stored() const;

  // Returns the domain's authority, with the newest CRL that has been seen.
  const ecma::DomainTrust& trust() const { return trust_; }
  // Returns those who may sign the domain's PACs with that kind of signature.
  const std::vector<pac::Signer>& signers(ecma::Signing signing = ecma::Signing::modern) const {
    return signers_.at(static_cast<std::size_t>(signing));
  }
  // Returns all that the domain is known to have revoked.
  const std::shared_ptr<const pac::Revocations>& revocations() const { return revocations_; }
  // Returns the rules under which the domain's users are let in. It is null for one's own domain.
  const std::shared_ptr<const pac::TrustFilter>& trust_filter() const { return trust_filter_; }
  // Returns the time at which the feed was last read successfully.
  Instant fetched_at() const { return fetched_at_; }

  // Returns a value that changes with the certificates, the CRL or the revocations.
  const Bytes& edition() const { return edition_; }

 private:
  Result<Opened<rpc::RevocationFeedPage>> read_page(const Ask& ask, const rpc::RevocationFeedRequest& request,
                                                    Instant now);
  Result<> adopt_signers(std::vector<Bytes> certificates, Instant now);
  Result<> adopt_revocations(ByteView packed, Instant now);

  ecma::DomainTrust trust_;
  std::shared_ptr<const pac::TrustFilter> trust_filter_;
  std::shared_ptr<const pac::Revocations> revocations_;
  std::vector<Bytes> certificates_;
  std::array<std::vector<pac::Signer>, 3> signers_;
  Bytes edition_;
  Instant fetched_at_;
};

// Returns a function that asks the PAS at those addresses. It borrows both arguments.
KnownDomain::Ask feed_fetcher(const ClientSettings& settings, const std::vector<Endpoint>& pas);

}  // namespace sesame::client
