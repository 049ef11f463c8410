// LDAP URLs (RFC 4516), as the settings and a server's references write them.
#pragma once

#include "libbase/endpoint.hpp"

namespace sesame::ldap {

// A parsed URL.
struct Url {
  enum class Scheme : std::uint8_t { ldap, ldaps, ldapi };

  Scheme scheme = Scheme::ldap;
  Endpoint server;  // With ldapi, the host is the socket's path.
  std::string dn;   // It is empty if the URL names no entry.

  // Parses a URL. It fails for one with a filter or a critical extension, neither of which Sesame applies.
  static Result<Url> parse(const std::string& text);

  // Says whether both name one server. Its standard ports for ldap and ldaps count as the same.
  bool has_server_of(const Url& other) const;
};

// The settings may write a socket's path plainly, as in ldapi:///run/slapd/ldapi, where libldap wants each
// slash escaped. This returns such a URL in libldap's form, and any other as it is.
std::string with_escaped_socket(const std::string& url);

}  // namespace sesame::ldap
