#include "services/ldap/url.hpp"

#include "services/ldap/libldap.hpp"

namespace sesame::ldap {
namespace {

bool has_standard_port(const Url& url) {
  return url.server.port == (url.scheme == Url::Scheme::ldaps ? LDAPS_PORT : LDAP_PORT);
}

}  // namespace

Result<Url> Url::parse(const std::string& text) {
  static const std::map<std::string_view, Scheme> kSchemes{
      {"ldap", Scheme::ldap}, {"ldaps", Scheme::ldaps}, {"ldapi", Scheme::ldapi}};
  LDAPURLDesc* parts = nullptr;
  const int code = ldap_url_parse(text.c_str(), &parts);
  const Owned<LDAPURLDesc, ldap_free_urldesc> owned(parts);
  if (code != LDAP_URL_SUCCESS || !kSchemes.contains(parts->lud_scheme) || parts->lud_port < 0 ||
      parts->lud_port > UINT16_MAX || parts->lud_filter != nullptr || parts->lud_crit_exts != 0) {
    return fail(cause::directory_failure, quote(text), " is no LDAP URL that Sesame can use");
  }
  return Url{kSchemes.at(parts->lud_scheme),
             {parts->lud_host != nullptr ? parts->lud_host : "", static_cast<std::uint16_t>(parts->lud_port)},
             parts->lud_dn != nullptr ? parts->lud_dn : ""};
}

bool Url::has_server_of(const Url& other) const {
  if (scheme == Scheme::ldapi || other.scheme == Scheme::ldapi)
    return scheme == other.scheme && server.host == other.server.host;
  return ascii_lower(server.host) == ascii_lower(other.server.host) &&
         (server.port == other.server.port || (has_standard_port(*this) && has_standard_port(other)));
}

std::string with_escaped_socket(const std::string& url) {
  constexpr std::string_view kScheme = "ldapi://";
  // With no path, the URL means the library's default socket.
  if (!url.starts_with("ldapi:///") || url == "ldapi:///") return url;
  std::string escaped(kScheme);
  for (std::size_t i = kScheme.size(); i < url.size(); ++i)
    escaped += cat("%", to_hex(bytes_of(std::string_view(url).substr(i, 1))));
  return escaped;
}

}  // namespace sesame::ldap
