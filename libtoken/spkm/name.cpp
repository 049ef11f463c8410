#include "libtoken/spkm/name.hpp"

#include <algorithm>

#include "libbase/crypto/directory_name.hpp"
#include "libbase/der/codec.hpp"

namespace sesame::spkm {
namespace {

constexpr der::OidConstant kCommonName{2, 5, {4, 3}};
constexpr der::Tag kUtf8String = 0x0c;

// Principal::parse needs a default realm, so this placeholder stands for none. No real realm holds a NUL.
constexpr std::string_view kAnyRealm{"\0any", 4};

std::optional<krb::Principal> principal_in(const crypto::Certificate& certificate) {
  const std::vector<Bytes> names = certificate.kerberos_names();
  const auto certified = der::decode<krb::CertifiedName>(names.empty() ? ByteView() : names.front());
  if (!certified) return std::nullopt;
  auto principal = krb::Principal::of(certified->name, certified->realm);
  return krb::Principal::parse(principal.text(), "") ? std::optional(std::move(principal)) : std::nullopt;
}

// Matches a principal against a certificate from an authority that knows nothing of Kerberos.
bool stands_for(const crypto::Certificate& certificate, const krb::Principal& principal) {
  std::vector<std::string> hosts = certificate.dns_names();
  const bool has_dns_names = !hosts.empty();
  for (const auto& part :
       crypto::components_of(certificate.subject_name()).value_or(std::vector<crypto::NameComponent>())) {
    if (part.type != "CN") continue;
    if (part.value == principal.name() || part.value == principal.text()) return true;
    if (!has_dns_names) hosts.push_back(part.value);
  }
  return principal.components.size() == 2 &&
         std::ranges::count(hosts, ascii_lower(principal.components[1]), ascii_lower) != 0;
}

}  // namespace

Result<Name> Name::directory(ByteView der) {
  TRY_ASSIGN(text, crypto::name_text(der));
  if (text.empty()) return fail(cause::bad_name, "the X.500 name is empty");
  Name name;
  name.directory_ = to_bytes(der);
  return name;
}

Result<Name> Name::parse(std::string_view text, std::string_view default_realm) {
  const std::size_t equals = text.find('=');
  if (equals != std::string_view::npos && text.find('\\') > equals) {
    TRY_ASSIGN(der, crypto::parse_name(text));
    return directory(der);
  }
  return parse_principal(text, default_realm);
}

Result<Name> Name::parse_principal(std::string_view text, std::string_view default_realm) {
  TRY_ASSIGN(parsed, krb::Principal::parse(text, default_realm.empty() ? kAnyRealm : default_realm));
  if (parsed.realm == kAnyRealm) parsed.realm.clear();
  return Name(std::move(parsed));
}

Name Name::holder_of(const crypto::Certificate& certificate) {
  if (auto principal = principal_in(certificate)) return Name(std::move(*principal));
  Name name;
  name.directory_ = certificate.subject_name();
  return name;
}

std::optional<Name> Name::spelled_by(ByteView der) {
  const auto parts = crypto::components_of(der);
  if (!parts || parts->size() != 1 || parts->front().type != "CN") return std::nullopt;
  auto parsed = parse_principal(parts->front().value);
  return parsed ? std::optional(std::move(*parsed)) : std::nullopt;
}

std::string Name::text() const {
  if (!directory_.empty()) return crypto::name_text(directory_).value_or("");
  std::string escaped;
  for (const char c : principal_.realm.empty() ? principal_.name() : principal_.text()) {
    // An unescaped = would make the text parse as an X.500 name.
    if (c == '=') escaped += '\\';
    escaped += c;
  }
  return escaped;
}

// The name is encoded here because OpenSSL would refuse a common name of more than 64 characters.
Bytes Name::wire() const {
  if (!directory_.empty()) return directory_;
  const std::string spelled = text();
  return der::write_out([&](der::Writer& out) {
    out.prepend_element(kUtf8String, bytes_of(spelled));
    der::ObjectIdentifier::write(out, kCommonName);
    for (const der::Tag tag : {der::kSequence, der::kSet, der::kSequence})
      out.prepend_header(tag, out.size());
  });
}

std::optional<Name> Name::in(const crypto::Certificate& certificate) const {
  if (!directory_.empty()) {
    return crypto::same_name(directory_, certificate.subject_name()) ? std::optional(holder_of(certificate))
                                                                     : std::nullopt;
  }
  if (certificate.kerberos_names().empty()) {
    return stands_for(certificate, principal_) ? std::optional(holder_of(certificate)) : std::nullopt;
  }
  auto certified = principal_in(certificate);
  const bool matches = certified && certified->components == principal_.components &&
                       (principal_.realm.empty() || certified->realm == principal_.realm);
  return matches ? std::optional(Name(std::move(*certified))) : std::nullopt;
}

bool Name::operator==(const Name& other) const {
  if (directory_.empty() && other.directory_.empty()) return principal_ == other.principal_;
  return crypto::same_name(directory_, other.directory_);
}

}  // namespace sesame::spkm
