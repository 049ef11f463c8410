// The entries of [card_authorities] in domain.toml. See schemas/Store.asn1.
#pragma once

#include "libbase/crypto/certificate.hpp"
#include "services/store/typed_table.hpp"

namespace sesame::cards {

// The part of a certificate that names the account.
enum class NameSource : std::uint8_t { principal, upn, email, subject };

// These are the values of `map`, in the order of the enumeration.
inline constexpr auto kNameSources =
    std::to_array<std::string_view>({"principal", "upn", "email", "subject"});

// These are the extended key usages that `purposes` knows by name. An entry that lists none takes both.
inline constexpr auto kPurposes = std::to_array<std::pair<std::string_view, std::string_view>>(
    {{"pkinit", "1.3.6.1.5.2.3.4"}, {"smartcard-logon", "1.3.6.1.4.1.311.20.2.2"}});

// One entry. It is format 1 of the store's table "card-authorities".
struct Authority {
  std::int32_t version = 1;
  // These are the DER certificates of every authority that may be on a card's chain.
  std::vector<Bytes> certificates;
  // This is one of `kNameSources`.
  std::string map;
  // This is the realm of a PKINIT name, or what follows the @ of a UPN or an email address.
  std::string domain;
  // This is the type of the subject's attribute that names the account.
  std::string attribute;
  // Unless this is empty, the subject must lie under this name, which is in the form of RFC 4514.
  std::string subject_base;
  // A certificate must have one of these extended key usages. Each is a name of `kPurposes` or is dotted.
  store::Names purposes;
  // The authority vouches for the users who match one of these patterns, or are in one of these groups.
  store::Names users;
  store::Names groups;
  bool admits_administrators = false;
  bool admits_several_accounts = false;
  // A certificate counts even if it was issued while another account had the name.
  bool admits_earlier_certificates = false;
  bool requires_freshness = false;
  bool requires_crl = true;
  // A CRL serves for this many seconds after its next update was due.
  std::int64_t crl_grace = 0;
  // Unless this is zero, a login ends after this many seconds, however often it is renewed.
  std::int64_t login_lifetime = 0;

  // Returns where the name is read from, or nothing if `map` is not known.
  std::optional<NameSource> source() const;

  // Parses the authorities' certificates.
  Result<std::vector<crypto::Certificate>> parsed() const;

  bool operator==(const Authority&) const = default;

  static constexpr auto schema() {
    using T = Authority;
    using der::Field;
    return der::sequence(
        "CardAuthority", Field<0, &T::version>{"version"}, Field<1, &T::certificates>{"certificates"},
        Field<2, &T::map>{"map"}, Field<3, &T::domain>{"domain"}, Field<4, &T::attribute>{"attribute"},
        Field<5, &T::subject_base>{"subjectBase"}, Field<6, &T::purposes>{"purposes"},
        Field<7, &T::users>{"users"}, Field<8, &T::groups>{"groups"},
        Field<9, &T::admits_administrators>{"administrators"},
        Field<10, &T::admits_several_accounts>{"severalAccounts"},
        Field<11, &T::admits_earlier_certificates>{"earlierCertificates"},
        Field<12, &T::requires_freshness>{"requireFreshness"}, Field<13, &T::requires_crl>{"requireCrl"},
        Field<14, &T::crl_grace>{"crlGrace"}, Field<15, &T::login_lifetime>{"loginLifetime"});
  }
};

// This table gives the key in domain.toml of each setting that is a flag.
inline constexpr auto kAuthorityFlags = std::to_array<std::pair<std::string_view, bool Authority::*>>({
    {"administrators", &Authority::admits_administrators},
    {"several_accounts", &Authority::admits_several_accounts},
    {"earlier_certificates", &Authority::admits_earlier_certificates},
    {"require_freshness", &Authority::requires_freshness},
    {"require_crl", &Authority::requires_crl},
});

// The store keeps each entry under its name.
inline constexpr store::TypedTable<Authority> kAuthorities{"card-authorities"};

// All the entries, by their names.
using Authorities = std::map<std::string, Authority>;

// Says whether a chain ends at this certificate, as none of the others in its entry has issued it.
bool is_anchor(const crypto::Certificate& certificate, std::span<const crypto::Certificate> listed);

// Says whether the domain has any entry. It reads one small record, which a daemon's store caches.
Result<bool> has_authorities(store::Store& store);

// Brings that record up to date, inside the transaction that has changed the entries.
Result<> note_authorities(store::Store& store);

}  // namespace sesame::cards
