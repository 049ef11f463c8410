// Asking for a PAC, passing one on, and hearing which are revoked. See schemas/Sesame.asn1.
#pragma once

#include "libpac/claims.hpp"

namespace sesame::rpc {

using der::Field;

// An attribute that is asked for: by its name after "urn:sesame:", or by its identifier if the domain defines
// it.
struct Wanted {
  std::string type;
  pac::Names values;  // With none, those that policy gives.

  bool operator==(const Wanted&) const = default;

  static constexpr auto schema() {
    return der::sequence("Wanted", Field<0, &Wanted::type>{"type"}, Field<1, &Wanted::values>{"values"});
  }
};

// For a mechanism whose PACs are sealed, or signed with a legacy algorithm.
struct PacForm {
  Bytes mechanism;     // Its identifier's contents.
  std::string target;  // For a seal: at whose PVF it is to be checked.
  Bytes sealing_key;   // For a target in another domain: the EncryptedData that GetKI gave.

  bool operator==(const PacForm&) const = default;

  static constexpr auto schema() {
    using T = PacForm;
    return der::sequence("PacForm", Field<0, &T::mechanism>{"mechanism"}, Field<1, &T::target>{"target"},
                         Field<2, &T::sealing_key>{"sealingKey"});
  }
};

// ECMA-235 §9.1.1 and §9.2.1. The defaults ask for all that the default role gives, and no delegation.
struct PacRequest {
  std::optional<std::string> role;
  pac::Names targets;  // Full names. With neither these nor target groups, wherever the role is valid.
  pac::Names target_groups;
  bool names_every_acceptor = false;  // Or, if this is set, nowhere but at the delegates.
  pac::Acceptors delegates;
  pac::Acceptors carriers;
  pac::Mode mode = pac::Mode::by_default;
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

struct IssuedPac {
  ByteView pac;
  ByteView control_value;  // Empty unless the PAC names delegates.

  static constexpr auto schema() {
    using T = IssuedPac;
    return der::sequence("IssuedPac", Field<0, &T::pac>{"pac"}, Field<1, &T::control_value>{"controlValue"});
  }
};

// One PAC of a chain, as an application is shown it.
struct Holder {
  std::string name;
  pac::Claims claims;
  bool is_withheld = false;  // From a service that is a delegate only. The claims then have no privileges.

  static constexpr auto schema() {
    using T = Holder;
    return der::sequence("Holder", Field<0, &T::name>{"name"}, Field<1, &T::claims>{"claims"},
                         Field<2, &T::is_withheld>{"withheld"});
  }
};

// A SEQUENCE OF Holder, kept as it is encoded: every context has one, and few applications ask for it. The
// type is its own form.
class Holders {
 public:
  Holders() = default;
  explicit Holders(const std::vector<Holder>& holders);

  Result<std::vector<Holder>> decoded() const;

  static bool read(der::Reader& in, Holders& holders);
  static void write(der::Writer& out, const Holders& holders);

 private:
  Bytes contents_;
};

// What a PVF gives a delegate. It is format 1 of a cache's configuration entry "sesame_delegation".
struct Delegation {
  std::int32_t version = 1;
  Holder initiator;
  std::string delegate;  // The only service that can use it.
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

inline constexpr std::string_view kDelegationEntry = "sesame_delegation";

// What one domain gives another to be trusted by it. It is format 1 of the store's table "bundles".
struct Bundle {
  std::int32_t version = 1;
  std::string realm;
  pac::Names pas;    // Addresses.
  pac::Names hosts;  // Those that have a PVF.
  Bytes authority;
  Bytes kds_certificate;  // Empty beside a foreign KDC.

  bool operator==(const Bundle&) const = default;

  static constexpr auto schema() {
    using T = Bundle;
    return der::sequence("Bundle", Field<0, &T::version>{"version"}, Field<1, &T::realm>{"realm"},
                         Field<2, &T::pas>{"pas"}, Field<3, &T::hosts>{"hosts"},
                         Field<4, &T::authority>{"authority"},
                         Field<5, &T::kds_certificate>{"kdsCertificate"});
  }
};

struct BulletinRequest {
  Bytes nonce;
  Bytes edition;          // The last that was read whole.
  std::int32_t page = 0;  // Page -1 has no revocations.

  static constexpr auto schema() {
    using T = BulletinRequest;
    return der::sequence("BulletinRequest", Field<0, &T::nonce>{"nonce"}, Field<1, &T::edition>{"edition"},
                         Field<2, &T::page>{"page"});
  }
};

// One page of a domain's revocation list, and the certificates of those who sign for the domain.
struct Bulletin {
  static constexpr std::size_t kPageSize = 16384;  // In revocations.
  static constexpr std::int32_t kMaxPages = 64;

  std::string domain;
  Instant issued;
  ByteView nonce;
  ByteView edition;  // A hash of the whole list.
  std::int32_t page = 0;
  std::int32_t pages = 0;  // None, if the caller has this edition.
  ByteView revocations;    // Packed.
  std::vector<ByteView> signer_certificates;
  std::optional<ByteView> crl;  // The authority's, on the first page.

  static constexpr auto schema() {
    using T = Bulletin;
    return der::sequence("Bulletin", Field<0, &T::domain>{"domain"}, Field<1, &T::issued>{"issued"},
                         Field<2, &T::nonce>{"nonce"}, Field<3, &T::edition>{"edition"},
                         Field<4, &T::page>{"page"}, Field<5, &T::pages>{"pages"},
                         Field<6, &T::revocations>{"revocations"},
                         Field<7, &T::signer_certificates>{"signerCertificates"}, Field<8, &T::crl>{"crl"});
  }
};

struct SignedBulletin {
  der::Encoded<Bulletin> bulletin;
  ByteView signature;

  static constexpr auto schema() {
    using T = SignedBulletin;
    return der::sequence("SignedBulletin", Field<0, &T::bulletin>{"bulletin"},
                         Field<1, &T::signature>{"signature"});
  }
};

}  // namespace sesame::rpc
