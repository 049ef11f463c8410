// Asking for a PAC, passing one on, and hearing which are revoked. See schemas/Sesame.asn1.
#pragma once

#include "libpac/claims.hpp"

namespace sesame::rpc {

using der::Field;

// An attribute that is asked for: by its name after "urn:sesame:", or by its identifier if the domain defines
// it.
struct Wanted {
  std::string type;
  // An empty list asks for the values that policy gives.
  pac::Names values;

  bool operator==(const Wanted&) const = default;

  static constexpr auto schema() {
    return der::sequence("Wanted", Field<0, &Wanted::type>{"type"}, Field<1, &Wanted::values>{"values"});
  }
};

// Says how to protect a PAC for a mechanism whose PACs are sealed, or signed with a legacy algorithm.
struct PacForm {
  // These are the contents octets of the mechanism's identifier.
  Bytes mechanism;
  // A sealed PAC is to be checked at this target's PVF.
  std::string target;
  // For a target in another domain, this is the EncryptedData that GetKI gave.
  Bytes sealing_key;

  bool operator==(const PacForm&) const = default;

  static constexpr auto schema() {
    using T = PacForm;
    return der::sequence("PacForm", Field<0, &T::mechanism>{"mechanism"}, Field<1, &T::target>{"target"},
                         Field<2, &T::sealing_key>{"sealingKey"});
  }
};

// The body of GetPAC (ECMA-235 §9.1.1 and §9.2.1). The defaults ask for all that the default role gives, and
// no delegation.
struct PacRequest {
  std::optional<std::string> role;
  // These are full names. With neither these nor target groups, the PAC is valid wherever the role is.
  pac::Names targets;
  pac::Names target_groups;
  // If this is set, a PAC with no targets and no target groups is valid only at its delegates.
  bool names_every_acceptor = false;
  pac::Acceptors delegates;
  // These services may pass the PAC on, but are not shown its privileges.
  pac::Acceptors carriers;
  pac::Mode mode = pac::Mode::by_default;
  // If this is set, the PAC has only these attributes.
  std::optional<std::vector<Wanted>> only;
  pac::Names mandatory_restrictions;
  pac::Names optional_restrictions;
  std::vector<pac::TimePeriod> periods;
  std::optional<pac::Link> link;
  std::optional<PacForm> form;

  bool operator==(const PacRequest&) const = default;

  static constexpr auto schema() {
    using T = PacRequest;
    return der::sequence(
        "PacRequest", Field<0, &T::role>{"role"}, Field<1, &T::targets>{"targets"},
        Field<2, &T::target_groups>{"targetGroups"}, Field<3, &T::names_every_acceptor>{"namesEveryAcceptor"},
        Field<4, &T::delegates>{"delegateTarget"}, Field<5, &T::carriers>{"delegateOnly"},
        Field<6, &T::mode>{"delegationMode"}, Field<7, &T::only>{"only"},
        Field<8, &T::mandatory_restrictions>{"mandatoryRestrictions"},
        Field<9, &T::optional_restrictions>{"optionalRestrictions"}, Field<10, &T::periods>{"periods"},
        Field<11, &T::link>{"link"}, Field<12, &T::form>{"form"});
  }
};

// The answer to GetPAC.
struct IssuedPac {
  ByteView pac;
  // This is empty unless the PAC names delegates.
  ByteView control_value;

  static constexpr auto schema() {
    using T = IssuedPac;
    return der::sequence("IssuedPac", Field<0, &T::pac>{"pac"}, Field<1, &T::control_value>{"controlValue"});
  }
};

// One PAC of a chain, as an application is shown it.
struct Holder {
  std::string name;
  pac::Claims claims;
  // This is set for a service that is a delegate only. The claims then have no privileges.
  bool is_withheld = false;

  static constexpr auto schema() {
    using T = Holder;
    return der::sequence("Holder", Field<0, &T::name>{"name"}, Field<1, &T::claims>{"claims"},
                         Field<2, &T::is_withheld>{"withheld"});
  }
};

// A SEQUENCE OF Holder, which is kept encoded because every context has one and few applications ask for it.
class Holders {
 public:
  Holders() = default;
  explicit Holders(const std::vector<Holder>& holders);

  // Decodes the list.
  Result<std::vector<Holder>> decoded() const;

  // The DER codec calls these two to read and write the type.
  static bool read(der::Reader& in, Holders& holders);
  static void write(der::Writer& out, const Holders& holders);

 private:
  Bytes contents_;
};

// What a PVF gives a delegate. It is format 1 of a cache's configuration entry "sesame_delegation".
struct Delegation {
  std::int32_t version = 1;
  Holder initiator;
  // Only this service can use the delegation.
  std::string delegate;
  Instant expires;
  std::vector<ByteView> pacs;
  std::vector<pac::ControlValue> control_values;

  static constexpr auto schema() {
    using T = Delegation;
    return der::sequence("Delegation", Field<0, &T::version>{"version"}, Field<1, &T::initiator>{"initiator"},
                         Field<2, &T::delegate>{"delegate"}, Field<3, &T::expires>{"expires"},
                         Field<4, &T::pacs>{"pacs"}, Field<5, &T::control_values>{"controlValues"});
  }
};

// A cache keeps a Delegation in the configuration entry of this name.
inline constexpr std::string_view kDelegationEntry = "sesame_delegation";

// What one domain gives another to be trusted by it. It is format 1 of the store's table "bundles".
struct Bundle {
  std::int32_t version = 1;
  std::string realm;
  // These are the addresses of the domain's PAS.
  pac::Names pas;
  // These hosts have a PVF.
  pac::Names hosts;
  Bytes authority;
  // This is empty if the domain uses a foreign KDC.
  Bytes kds_certificate;

  bool operator==(const Bundle&) const = default;

  static constexpr auto schema() {
    using T = Bundle;
    return der::sequence("Bundle", Field<0, &T::version>{"version"}, Field<1, &T::realm>{"realm"},
                         Field<2, &T::pas>{"pas"}, Field<3, &T::hosts>{"hosts"},
                         Field<4, &T::authority>{"authority"},
                         Field<5, &T::kds_certificate>{"kdsCertificate"});
  }
};

// Asks for one page of a domain's revocation feed.
struct RevocationFeedRequest {
  Bytes nonce;
  // This is the last edition that the caller read whole.
  Bytes edition;
  std::int32_t page = 0;  // Page -1 has no revocations.

  static constexpr auto schema() {
    using T = RevocationFeedRequest;
    return der::sequence("BulletinRequest", Field<0, &T::nonce>{"nonce"}, Field<1, &T::edition>{"edition"},
                         Field<2, &T::page>{"page"});
  }
};

// One page of a domain's revocation list, and the certificates of those who sign for the domain.
struct RevocationFeedPage {
  // A page holds at most this many revocations.
  static constexpr std::size_t kPageSize = 16384;
  static constexpr std::int32_t kMaxPages = 64;
  static constexpr std::size_t kTrustEditionSize = 8;

  std::string domain;
  Instant issued;
  ByteView nonce;
  // This is a hash of the whole list. In page -1, a PAS that offers `follow_revocations` has its trust
  // edition here.
  ByteView edition;
  std::int32_t page = 0;
  // This is zero if the caller already has this edition.
  std::int32_t pages = 0;
  // These are in the form that pac::Revocation::unpack_first_release reads.
  ByteView revocations;
  std::vector<ByteView> signer_certificates;
  // The first page carries the authority's CRL.
  std::optional<ByteView> crl;

  static constexpr auto schema() {
    using T = RevocationFeedPage;
    return der::sequence("Bulletin", Field<0, &T::domain>{"domain"}, Field<1, &T::issued>{"issued"},
                         Field<2, &T::nonce>{"nonce"}, Field<3, &T::edition>{"edition"},
                         Field<4, &T::page>{"page"}, Field<5, &T::pages>{"pages"},
                         Field<6, &T::revocations>{"revocations"},
                         Field<7, &T::signer_certificates>{"signerCertificates"}, Field<8, &T::crl>{"crl"});
  }
};

// One page of the feed, with the PAS's signature.
struct SignedRevocationFeedPage {
  der::Encoded<RevocationFeedPage> contents;
  ByteView signature;

  static constexpr auto schema() {
    using T = SignedRevocationFeedPage;
    return der::sequence("SignedBulletin", Field<0, &T::contents>{"bulletin"},
                         Field<1, &T::signature>{"signature"});
  }
};

}  // namespace sesame::rpc
