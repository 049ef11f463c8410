#include "libpac/authority.hpp"

#include <algorithm>

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "libpac/attribute.hpp"

namespace sesame::pac {
namespace {

// Returns the realm in a directory name that SESAME §7.2 reserves for a domain or for its PAS.
std::optional<std::string> realm_in_directory_name(der::Any name) {
  const auto components = crypto::components_of(name.element);
  if (!components || components->empty() || components->back().type != "CN") return std::nullopt;
  const std::string& common_name = components->back().value;
  for (const std::string_view prefix : {"SesameDomain.", "SesamePAS."}) {
    if (common_name.starts_with(prefix)) return common_name.substr(prefix.size());
  }
  return std::nullopt;
}

Result<std::string> text_of_authority(const Identifier& identifier) {
  if (const auto& name = identifier.directory_name) {
    if (auto realm = realm_in_directory_name(*name)) return std::move(*realm);
    return crypto::name_text(name->element).with_cause(cause::pac_attributes);
  }
  TRY_ASSIGN(text, name_in(identifier));
  if (!text.starts_with("pas/")) return text;
  const std::string realm = text.substr(text.rfind('@') + 1);
  return text == cat("pas/", realm, "@", realm) ? realm : text;
}

}  // namespace

Result<std::string> authority_named(const Identifier& identifier) {
  TRY_ASSIGN(name, text_of_authority(identifier));
  if (name.empty() || printable(name) != name)
    return fail(cause::pac_attributes, quote(name), " is not the name of an authority");
  return std::move(name);
}

Result<std::string> issuer_domain_of(const CommonContents& common) {
  if (common.issuer_domain) {
    return authority_named(*common.issuer_domain)
        .within("the PAC's domain")
        .with_cause(cause::untrusted_signer);
  }
  if (common.issuer.directory_name && realm_in_directory_name(*common.issuer.directory_name))
    return authority_named(common.issuer).within("the PAC's issuer").with_cause(cause::untrusted_signer);
  return fail(
      cause::untrusted_signer,
      "the PAC has no issuerDomain, and its issuer is not a directory name such as CN=SesamePAS.REALM");
}

Result<std::string> issuer_in_words(const CommonContents& common) {
  const auto& directory_name = common.issuer.directory_name;
  return directory_name ? crypto::name_text(directory_name->element) : name_in(common.issuer);
}

Result<std::optional<std::string>> other_authority_of(const AttributeValue& value,
                                                      std::string_view issuer_domain) {
  if (!value.defining_authority) return std::nullopt;
  TRY_ASSIGN(authority, authority_named(*value.defining_authority).within("a value's defining authority"));
  if (authority == issuer_domain) return std::nullopt;
  return std::move(authority);
}

bool is_defined_by_issuer(const SecurityAttribute& attribute, std::string_view issuer_domain) {
  return std::ranges::all_of(attribute.values, [&](const AttributeValue& value) {
    const auto other = other_authority_of(value, issuer_domain);
    return other && !*other;
  });
}

}  // namespace sesame::pac
