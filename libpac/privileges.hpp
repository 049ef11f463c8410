// What a PAC says of its owner, and how that is written into one and read from one.
#pragma once

#include "libbase/report.hpp"
#include "libpac/attribute.hpp"

namespace sesame::pac {

// An absent attribute is an empty list. Only `groups` may hold more than one value.
struct Privileges {
  std::vector<std::string> access_identity;
  std::vector<std::string> role;
  std::vector<std::string> primary_group;
  std::vector<std::string> groups;
  std::vector<std::string> audit_identity;
};

struct AttributeKind {
  std::string_view name;  // What follows "urn:sesame:".
  der::Oid type;
  std::vector<std::string> Privileges::*values;
  bool is_privilege;  // Or else miscellaneous.
  bool is_list;
};

inline constexpr std::array<AttributeKind, 5> kAttributeKinds{{
    {"access-identity", kAccessIdentity, &Privileges::access_identity, true, false},
    {"role", kRole, &Privileges::role, true, false},
    {"primary-group", kPrimaryGroup, &Privileges::primary_group, true, false},
    {"group", kGroup, &Privileges::groups, true, true},
    {"audit-identity", kAuditIdentity, &Privileges::audit_identity, false, false},
}};

void write_privileges(const Privileges& privileges, AttributeMaker& maker, PacContents& contents);

// Only a PAC proper, in the one syntax version that there is.
Result<const PacContents*> contents_of(const GeneralisedCertificate& certificate);

// What a PAC claims, for a person to read. Nothing is verified, so nothing may be decided from it.
Result<Report> summary_of(const GeneralisedCertificate& certificate);

// The only way to a PAC's privileges as values is through the verifier.
class PrivilegeReader {
  friend class VerifiedPac;
  friend Result<Report> summary_of(const GeneralisedCertificate& certificate);

  static Result<Privileges> read(const PacContents& contents);
};

}  // namespace sesame::pac
