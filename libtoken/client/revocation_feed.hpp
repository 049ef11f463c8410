// Following what one domain's PAS publishes: who signs for the domain, and what it has revoked.
#pragma once

#include <functional>

#include "libbase/endpoint.hpp"
#include "libbase/settings/client_settings.hpp"
#include "libtoken/ecma/certified.hpp"
#include "libtoken/ecma/mechanism.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::client {

// Format 1 of a file "domain.REALM" in a PVF's state folder.
struct StoredDomain {
  std::int32_t version = 1;
  Instant heard;
  std::vector<Bytes> signer_certificates;
  Bytes crl;
  Bytes revocations;

  static constexpr auto schema() {
    using T = StoredDomain;
    using der::Field;
    return der::sequence("StoredDomain", Field<0, &T::version>{"version"}, Field<1, &T::heard>{"heard"},
                         Field<2, &T::signer_certificates>{"signerCertificates"}, Field<3, &T::crl>{"crl"},
                         Field<4, &T::revocations>{"revocations"});
  }
};

Result<std::vector<Endpoint>> pas_of(const rpc::Bundle& bundle);

// A value: each update makes a new one, so threads may share it.
class KnownDomain {
 public:
  using Ask = std::function<Result<Secret>(ByteView request)>;

  // A domain other than one's own has an admission.
  explicit KnownDomain(ecma::DomainTrust trust, std::shared_ptr<const pac::Admission> admission = nullptr);

  // Nothing that was revoked is forgotten before it expires, whatever the PAS says now.
  Result<KnownDomain> updated(const Ask& ask, Instant now) const;
  // What a reply that was refused still shows: the authority's CRL, which may revoke the very PAS that sent
  // it.
  KnownDomain with_crl_from(ByteView reply, Instant now) const;

  // The authority's trust with its newest CRL, and nothing else.
  Result<ecma::DomainTrust> current_trust(const Ask& ask, Instant now) const;

  Result<KnownDomain> restored(ByteView stored, Instant now) const;
  Bytes stored() const;

  const ecma::DomainTrust& trust() const { return trust_; }
  const std::vector<pac::Signer>& signers(ecma::Signing signing = ecma::Signing::modern) const {
    return signers_.at(static_cast<std::size_t>(signing));
  }
  const std::shared_ptr<const pac::Revocations>& revocations() const { return revocations_; }
  const std::shared_ptr<const pac::Admission>& admission() const { return admission_; }
  Instant heard() const { return heard_; }

  // It changes with the certificates, the CRL or the revocations.
  const Bytes& edition() const { return edition_; }

 private:
  Result<Opened<rpc::Bulletin>> read_page(const Ask& ask, const rpc::BulletinRequest& request, Instant now);
  Result<> adopt_signers(std::vector<Bytes> certificates, Instant now);
  Result<> adopt_revocations(ByteView packed, Instant now);

  ecma::DomainTrust trust_;
  std::shared_ptr<const pac::Admission> admission_;
  std::shared_ptr<const pac::Revocations> revocations_;
  std::vector<Bytes> certificates_;
  std::array<std::vector<pac::Signer>, 3> signers_;
  Bytes edition_;
  Instant heard_;
};

// Borrows both.
KnownDomain::Ask feed_fetcher(const ClientSettings& settings, const std::vector<Endpoint>& pas);

}  // namespace sesame::client
