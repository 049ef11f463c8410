// A Kerberos name with its realm. The name type is a hint and no part of the identity (RFC 4120 §6.2).
#pragma once

#include "libtoken/kerberos/messages.hpp"

namespace sesame::krb {

// The name of a user or a service.
struct Principal {
  std::vector<std::string> components;
  std::string realm;

  // Parses "name/instance@REALM", with the backslash escapes of RFC 1964 §2.1.1.
  static Result<Principal> parse(std::string_view text, std::string_view default_realm);
  // Copies a name from a message.
  static Principal of(const PrincipalName& name, std::string_view realm);

  // These return the names that Kerberos and Sesame reserve.
  static Principal ticket_granting(const std::string& realm) { return {{"krbtgt", realm}, realm}; }
  static Principal ticket_granting(const std::string& for_realm, const std::string& at_realm) {
    return {{"krbtgt", for_realm}, at_realm};
  }
  static Principal password_service(const std::string& realm) { return {{"kadmin", "changepw"}, realm}; }
  static Principal admin_service(const std::string& realm) { return {{"kadmin", "admin"}, realm}; }
  static Principal anonymous() { return {{"WELLKNOWN", "ANONYMOUS"}, "WELLKNOWN:ANONYMOUS"}; }  // RFC 8062 §3
  static Principal pas(const std::string& realm) { return {{"pas", realm}, realm}; }
  static Principal pvf(const std::string& host, const std::string& realm) {
    return {{"pvf", host, realm}, realm};
  }

  // Returns the full name. No two principals have the same text.
  std::string text() const;
  // Returns the text without the realm.
  std::string name() const;

  bool grants_tickets() const { return components.size() == 2 && components.front() == "krbtgt"; }

  // Returns the salt that RFC 4120 §4 gives the principal's password.
  std::string default_salt() const;

  // Returns the name as messages carry it. The result borrows from this object.
  PrincipalName wire() const&;
  PrincipalName wire() const&& = delete;

  bool operator==(const Principal&) const = default;
};

}  // namespace sesame::krb
