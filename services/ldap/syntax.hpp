// Search filters (RFC 4515) and distinguished names (RFC 4514).
#pragma once

#include "libbase/result.hpp"

namespace sesame::ldap {

// A filter in which a value can only ever be a value. An attribute's name is the caller's own, never a
// user's.
class Filter {
 public:
  // These make a filter. Every value is escaped.
  static Filter equal(std::string_view attribute, std::string_view value);
  static Filter equal_by_rule(std::string_view attribute, std::string_view rule, std::string_view value) {
    return equal(cat(attribute, ":", rule, ":"), value);
  }
  static Filter approximate(std::string_view attribute, std::string_view value) {
    return equal(cat(attribute, "~"), value);
  }
  static Filter negation(const Filter& part) { return combine("!", {part}); }
  static Filter all_of(const std::vector<Filter>& parts) { return combine("&", parts); }
  static Filter any_of(const std::vector<Filter>& parts) { return combine("|", parts); }
  static Filter everything() { return Filter("(objectClass=*)"); }
  // Takes a whole filter that the administrator has written. A search with a malformed one fails.
  static Filter from_settings(std::string text) { return Filter(std::move(text)); }

  // Returns the filter in the string form of RFC 4515.
  const std::string& text() const { return text_; }

 private:
  explicit Filter(std::string text) : text_(std::move(text)) {}
  static Filter combine(std::string_view operation, const std::vector<Filter>& parts);

  std::string text_;
};

// A parsed distinguished name.
struct Name {
  std::vector<std::string> parts;  // From the entry up to the root, each in one spelling and in lower case.
  std::string rdn_value;           // "Staff", of "cn=Staff,ou=groups".
  std::string parent;

  // Parses the string form of RFC 4514.
  static Result<Name> parse(const std::string& dn);
  // Returns whether the entry lies within the subtree of `base`.
  bool is_within(const Name& base) const;
  // Does the same, but takes any two parts with characters beyond ASCII as equal. Only the server knows how
  // it compares those.
  bool may_be_within(const Name& base) const;
};

}  // namespace sesame::ldap
