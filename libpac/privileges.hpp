// This header has what a PAC grants its owner and withholds from her, and writes that into a PAC and reads it
// back.
#pragma once

#include "libpac/attribute.hpp"

namespace sesame::pac {

// This is a list of names, or of other values in text.
using Names = std::vector<std::string>;

// Privileges hold the attributes and restrictions of a PAC's owner. An absent attribute is an empty list. Of
// the first five fields, only `groups` may hold more than one value. A role or a group that
// another authority than the issuer defines ends in "@authority", which no name of our own policy can.
struct Privileges {
  Names access_identity;
  Names role;
  Names primary_group;
  Names groups;
  Names audit_identity;
  // These are the attributes that the domain defines (SESAME §2.2.1.3), each as "OID=value".
  Names defined;
  // A target must refuse the PAC unless it understands each mandatory restriction. It may ignore optional
  // ones.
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

// Lists, in words, the parts of a PAC that have no effect here, so that the audit log can say so.
class PassedOver {
 public:
  // Adds one item, whose parts are joined as `cat` joins them.
  template <class... Parts>
  void add(const Parts&... parts) {
    if (count_++ < kMaxListed) listed_.push_back(cat(parts...));
  }

  // Returns the first few items, and how many more there are. It is empty if nothing was passed over.
  std::string text() const;

 private:
  static constexpr std::size_t kMaxListed = 8;

  Names listed_;
  std::size_t count_ = 0;
};

// An attribute kind ties one field of Privileges to its attribute type and its name.
struct AttributeKind {
  std::string_view name;  // This is what follows "urn:sesame:" in the attribute's full name.
  der::Oid type;
  Names Privileges::*values;
  bool is_privilege;  // If this is false, the attribute is not among the PAC's privileges.
  // This is true if the attribute may have several values.
  bool is_list;
};

// This table has a row for each standard attribute that Privileges holds.
inline constexpr std::array<AttributeKind, 5> kAttributeKinds{{
    {"access-identity", kAccessIdentity, &Privileges::access_identity, true, false},
    {"role", kRole, &Privileges::role, true, false},
    {"primary-group", kPrimaryGroup, &Privileges::primary_group, true, false},
    {"group", kGroup, &Privileges::groups, true, true},
    {"audit-identity", kAuditIdentity, &Privileges::audit_identity, false, false},
}};

// This table has the two kinds of restriction. They have a field of their own in a PAC, and an attribute type
// only in the API (ECMA-235 §9.3.3.4 and §9.3.3.5).
inline constexpr std::array<AttributeKind, 2> kRestrictionKinds{{
    {"mandatory-restriction", kMandatoryRestrictions, &Privileges::mandatory_restrictions, false, true},
    {"optional-restriction", kOptionalRestrictions, &Privileges::optional_restrictions, false, true},
}};

// Says whether `name` is one of `names`.
bool has_name(const Names& names, std::string_view name);

// These functions return what comes before and after the first "=" of a domain-defined attribute or a
// restriction. With no "=", the key is all of `text` and the value is empty.
std::string_view key_of(std::string_view text);
std::string_view value_of(std::string_view text);

// Checks that `text` is "OID=value", with a value that is not empty and an identifier that the standards do
// not use.
Result<> check_defined(std::string_view text);

// Adds the attributes and restrictions to `contents`, which then borrows from `privileges` and `maker`.
Result<> write_privileges(const Privileges& privileges, AttributeMaker& maker, PacContents& contents);
// Reads the attributes of a PAC that `issuer_domain` issued, but not its restrictions. Those that it does not
// know go into `passed_over`. Fails if a known attribute is malformed, or another authority defines an
// identity.
Result<Privileges> read_privileges(const PacContents& contents, std::string_view issuer_domain,
                                   PassedOver& passed_over);

}  // namespace sesame::pac
