#include "libpac/restrictions.hpp"

#include <algorithm>

#include "libpac/access.hpp"
#include "libpac/authority.hpp"

namespace sesame::pac {
namespace {

std::string in_hexadecimal(std::string_view key, ByteView value,
                           const std::optional<AlgorithmIdentifier>& algorithm) {
  std::string text = cat(key, "=", to_hex(value));
  if (algorithm) text += cat(",", algorithm->algorithm.text());
  if (algorithm && algorithm->parameters) text += cat(",", to_hex(algorithm->parameters->element));
  return text;
}

// Bytes that are not plain text are spelled out, as a C program would stop reading them at a zero.
std::string text_of_restriction(const Restriction& restriction) {
  const RestrictionDefinition& how = restriction.how_defined;
  if (how.hashed_external)
    return in_hexadecimal(kHashedExternalKey, *how.hashed_external, restriction.algorithm);
  if (how.signed_external)
    return in_hexadecimal(kSignedExternalKey, *how.signed_external, restriction.algorithm);
  if (how.certified_external)
    return in_hexadecimal(kCertifiedExternalKey, der::encode(*how.certified_external), restriction.algorithm);
  const std::string_view text = text_of(how.included.value());
  if (printable(text) == text) return std::string(text);
  return in_hexadecimal(kBinaryKey, how.included.value(), restriction.algorithm);
}

void add_restriction(const Restriction& restriction, Privileges& to) {
  const bool is_optional = restriction.type == RestrictionType::optional;
  (is_optional ? to.optional_restrictions : to.mandatory_restrictions)
      .push_back(text_of_restriction(restriction));
}

// Says whether a qualifier is certain not to name the target. One of another type or authority, or a name
// without its realm, may have been meant to.
bool rules_out(const SecurityAttribute& qualifier, const Target& target, std::string_view issuer_domain) {
  const Names names = names_in(qualifier, issuer_domain).value_or(Names());
  if (names.empty() || !is_defined_by_issuer(qualifier, issuer_domain)) return false;
  if (qualifier.type.object_id == der::Oid(kTrustGroup)) return !includes({.trust_groups = names}, target);
  return qualifier.type.object_id == der::Oid(kAcceptorName) &&
         std::ranges::all_of(names, [&](const std::string& name) {
           return name.find('@') != std::string::npos && name != target.name &&
                  !has_name(target.aliases, name);
         });
}

bool is_for_other_targets(const Restriction& restriction, const Target& target,
                          std::string_view issuer_domain) {
  return restriction.targets && !restriction.targets->empty() &&
         std::ranges::all_of(*restriction.targets, [&](const SecurityAttribute& qualifier) {
           return rules_out(qualifier, target, issuer_domain);
         });
}

}  // namespace

void read_restrictions(const PacContents& contents, Privileges& privileges) {
  if (!contents.restrictions) return;
  for (const Restriction& restriction : *contents.restrictions) add_restriction(restriction, privileges);
}

void keep_restrictions_for(const Target& target, const PacContents& contents, Claims& claims) {
  const auto has_targets = [](const Restriction& restriction) { return restriction.targets.has_value(); };
  if (!contents.restrictions || std::ranges::none_of(*contents.restrictions, has_targets)) return;
  claims.privileges.mandatory_restrictions.clear();
  claims.privileges.optional_restrictions.clear();
  for (const Restriction& restriction : *contents.restrictions) {
    if (is_for_other_targets(restriction, target, claims.issuer_domain)) {
      claims.passed_over.add("the restriction ", quote(text_of_restriction(restriction)),
                             ", which is for other targets");
    } else {
      add_restriction(restriction, claims.privileges);
    }
  }
}

}  // namespace sesame::pac
