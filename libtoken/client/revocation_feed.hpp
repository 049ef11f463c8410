// Follows a domain's revocation feed, in which its PAS publishes who signs for the domain and what it has
// revoked.
#pragma once

#include <functional>

#include "libbase/endpoint.hpp"
#include "libbase/settings/client_settings.hpp"
#include "libpac/revocation_list.hpp"
#include "libtoken/client/server_address.hpp"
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
  // These are the revocations that the first release wrote, in its form. The others are in another file.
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

// What has been learnt from one domain's feed. Each update makes a new one, so threads may share it. All
// copies share one list of revocations, to which updates add.
class KnownDomain {
 public:
  // Sends an encoded RevocationFeedRequest to the domain's PAS, and returns the reply's body.
  using Ask = std::function<Result<Secret>(ByteView request)>;

  // Starts with no signers and no revocations. Only a domain other than one's own has a trust filter.
  explicit KnownDomain(ecma::DomainTrust trust,
                       std::shared_ptr<const pac::TrustFilter> trust_filter = nullptr);

  // Reads the whole bulletin, which is all that a PAS of the first release offers, and returns the new state.
  // Nothing that was revoked is forgotten before it has expired by both the PAS's clock and ours.
  Result<KnownDomain> updated(const Ask& ask, Instant now) const;
  // Takes only the authority's CRL from a reply that `updated` did not accept. That CRL may revoke the very
  // PAS that sent it.
  KnownDomain with_crl_from(ByteView reply, Instant now) const;

  // Fetches the signers' certificates and the authority's newest CRL. It reads no revocations of PACs.
  Result<KnownDomain> with_current_signers(const Ask& ask, Instant now) const;

  // Returns this domain as one whose revocations were known to be complete at that time.
  KnownDomain fetched(Instant time) const;

  // Adds revocations to the list, and returns how many were new. It fails if the list is full.
  Result<std::size_t> add_revocations(std::span<const pac::Revocation> revocations) const;

  // Returns the certificate of the trusted signer who made the signature, or fails if there is none.
  Result<ByteView> certificate_that_signed(ByteView message, ByteView signature, Instant now) const;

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
  const std::shared_ptr<pac::RevocationList>& revocations() const { return revocations_; }
  // Returns the rules under which the domain's users are let in. It is null for one's own domain.
  const std::shared_ptr<const pac::TrustFilter>& trust_filter() const { return trust_filter_; }
  // Returns the time at which the feed was last read successfully.
  Instant fetched_at() const { return fetched_at_; }

  // Returns the edition of the last bulletin that was read whole.
  const Bytes& edition() const { return edition_; }

  // Returns the trust edition that `with_current_signers` found. It is empty for a PAS of the first release.
  const Bytes& trust_edition() const { return trust_edition_; }

 private:
  Result<Opened<rpc::RevocationFeedPage>> read_page(const Ask& ask, const rpc::RevocationFeedRequest& request,
                                                    Instant now);
  Result<> adopt_signers(std::vector<Bytes> certificates, Instant now);

  ecma::DomainTrust trust_;
  std::shared_ptr<const pac::TrustFilter> trust_filter_;
  std::shared_ptr<pac::RevocationList> revocations_;
  std::vector<Bytes> certificates_;
  std::array<std::vector<pac::Signer>, 3> signers_;
  // These are the certificates of `signers()`, in the same order.
  std::vector<Bytes> trusted_certificates_;
  Bytes edition_;
  Bytes trust_edition_;
  Instant fetched_at_;
};

// Returns a function that asks the PAS at those addresses. It borrows both arguments.
KnownDomain::Ask feed_fetcher(const ClientSettings& settings, const std::vector<ServerAddress>& pas);

}  // namespace sesame::client
