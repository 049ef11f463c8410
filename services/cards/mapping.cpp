#include "services/cards/mapping.hpp"

#include <set>

#include "libbase/crypto/certificate_names.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "services/store/lookup.hpp"

namespace sesame::cards {
namespace {

using Spellings = std::set<std::string>;

// The value is one component, so a slash in it cannot name an instance such as alice/admin. The directories
// that such values come from ignore case.
void add_spellings(Spellings& names, const std::string& value) {
  if (value.empty()) return;
  for (const std::string& spelling : {value, ascii_lower(value)})
    names.insert(krb::Principal{{spelling}, ""}.name());
}

// An account may have the whole address as an alias.
Spellings names_in_addresses(const std::vector<std::string>& addresses, const std::string& domain) {
  Spellings names;
  for (const std::string& address : addresses) {
    const std::size_t at = address.find('@');
    if (at == std::string::npos || ascii_lower(address.substr(at + 1)) != ascii_lower(domain)) continue;
    add_spellings(names, address.substr(0, at));
    add_spellings(names, address);
  }
  return names;
}

Spellings names_in_principals(const std::vector<Bytes>& principals, const std::string& realm) {
  Spellings names;
  for (const Bytes& encoded : principals) {
    const auto certified = der::decode<krb::CertifiedName>(encoded);
    if (certified && certified->realm == realm)
      names.insert(krb::Principal::of(certified->name, realm).name());
  }
  return names;
}

std::vector<crypto::NameComponent> components_or_none(const Result<Bytes>& name) {
  if (!name) return {};
  return crypto::components_of(*name).value_or(std::vector<crypto::NameComponent>());
}

// The components of the base are the same for everybody, and so name nobody.
Spellings names_in_subject(const crypto::Certificate& certificate, const Authority& authority) {
  const auto subject = components_or_none(certificate.subject_name());
  const std::size_t base = components_or_none(crypto::parse_name(authority.subject_base)).size();
  Spellings names;
  for (std::size_t i = base; i < subject.size(); ++i) {
    if (subject[i].type == authority.attribute) add_spellings(names, subject[i].value);
  }
  return names;
}

Spellings names_in(const crypto::Certificate& certificate, const Authority& authority) {
  const std::optional<NameSource> source = authority.source();
  if (!source) return {};
  switch (*source) {
    case NameSource::principal:
      return names_in_principals(certificate.kerberos_names(), authority.domain);
    case NameSource::upn:
      return names_in_addresses(crypto::user_principal_names(certificate), authority.domain);
    case NameSource::email:
      return names_in_addresses(crypto::email_addresses(certificate), authority.domain);
    case NameSource::subject:
      return names_in_subject(certificate, authority);
  }
  return {};
}

}  // namespace

bool is_under_base(const crypto::Certificate& certificate, const Authority& authority) {
  if (authority.subject_base.empty()) return true;
  const auto base = components_or_none(crypto::parse_name(authority.subject_base));
  const auto subject = components_or_none(certificate.subject_name());
  const auto is_same = [](const crypto::NameComponent& a, const crypto::NameComponent& b) {
    return a.type == b.type && ascii_lower(a.value) == ascii_lower(b.value);
  };
  return !base.empty() && subject.size() >= base.size() &&
         std::ranges::equal(base, std::span(subject).first(base.size()), is_same);
}

Result<std::vector<NamedAccount>> accounts_named(store::Store& store, const crypto::Certificate& certificate,
                                                 const Authority& authority) {
  std::vector<NamedAccount> found;
  for (const std::string& name : names_in(certificate, authority)) {
    if (printable(name) != name) continue;
    TRY_ASSIGN(account, store::resolve_exactly(store, name));
    if (account) found.push_back({name, std::move(*account)});
  }
  return found;
}

}  // namespace sesame::cards
