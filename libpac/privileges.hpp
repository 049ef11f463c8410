// What a PAC grants its owner and withholds from her, and how that is written into one and read from one.
#pragma once

#include "libpac/attribute.hpp"

namespace sesame::pac {

using Names = std::vector<std::string>;

// An absent attribute is an empty list. Of the first five, only `groups` may hold more than one value.
struct Privileges {
  Names access_identity;
  Names role;
  Names primary_group;
  Names groups;
  Names audit_identity;
  Names defined;  // By the domain (SESAME §2.2.1.3). Each is "OID=value".
  Names mandatory_restrictions;
  Names optional_restrictions;

  static constexpr auto schema() {
    using T = Privileges;
    return der::sequence("Privileges", Field<0, &T::access_identity>{"accessIdentity"},
                         Field<1, &T::role>{"role"}, Field<2, &T::primary_group>{"primaryGroup"},
                         Field<3, &T::groups>{"groups"}, Field<4, &T::audit_identity>{"auditIdentity"},
                         Field<5, &T::defined>{"defined"},
                         Field<6, &T::mandatory_restrictions>{"mandatoryRestrictions"},
                         Field<7, &T::optional_restrictions>{"optionalRestrictions"});
  }
};

struct AttributeKind {
  std::string_view name;  // What follows "urn:sesame:".
  der::Oid type;
  Names Privileges::*values;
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

// These have a field of their own in a PAC, and a type only in the API (ECMA-235 §9.3.3.4 and §9.3.3.5).
inline constexpr std::array<AttributeKind, 2> kRestrictionKinds{{
    {"mandatory-restriction", kMandatoryRestrictions, &Privileges::mandatory_restrictions, false, true},
    {"optional-restriction", kOptionalRestrictions, &Privileges::optional_restrictions, false, true},
}};

// What comes before the first "=" of a domain-defined attribute or a restriction, and what comes after it.
std::string_view key_of(std::string_view text);
std::string_view value_of(std::string_view text);

// That `text` is "OID=value", with an identifier that the standards do not use.
Result<> check_defined(std::string_view text);

Result<> write_privileges(const Privileges& privileges, AttributeMaker& maker, PacContents& contents);
Result<Privileges> read_privileges(const PacContents& contents);

}  // namespace sesame::pac
