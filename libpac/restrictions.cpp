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

// Returns a full name without what two spellings of it may differ in: case, escapes and a host's last dot.
std::string loosely_spelled(std::string_view name) {
  std::string text = ascii_lower(name);
  std::erase(text, '\\');
  if (const std::size_t dot = text.rfind(".@"); dot != std::string::npos) text.erase(dot, 1);
  return text;
}

// Only the target's realm and the issuer's are known to be realms. Anything else after an @ may be a host.
bool is_another_service(std::string_view name, const Target& target, std::string_view issuer_domain) {
  const std::size_t at = name.rfind('@');
  if (at == 0 || at == std::string_view::npos) return false;
  if (name.substr(at + 1) != issuer_domain && !target.name.ends_with(name.substr(at))) return false;
  const std::string spelled = loosely_spelled(name);
  return spelled != loosely_spelled(target.name) &&
         std::ranges::count(target.aliases, spelled, loosely_spelled) == 0;
}

// Says whether a qualifier is certain not to name the target. One of another type or authority may have been
// meant to. A trust group with an @ is another authority's, even if the issuer wrote the @ itself.
bool rules_out(const SecurityAttribute& qualifier, const Target& target, std::string_view issuer_domain) {
  const Names names = names_in(qualifier, issuer_domain).value_or(Names());
  if (names.empty() || !is_defined_by_issuer(qualifier, issuer_domain)) return false;
  return std::ranges::all_of(names, [&](const std::string& name) {
    if (qualifier.type.object_id == der::Oid(kAcceptorName))
      return is_another_service(name, target, issuer_domain);
    return qualifier.type.object_id == der::Oid(kTrustGroup) && name.find('@') == std::string::npos &&
           !includes({.trust_groups = {name}}, target);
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
