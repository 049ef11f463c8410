// Conversions between libldap's types and ours. Only this module's source files include it.
#pragma once

#include <ldap.h>

#include "services/ldap/connection.hpp"

namespace sesame::ldap {

// Frees what libldap has allocated, with the function `kFree`.
template <auto kFree>
struct LdapDeleter {
  template <class T>
  void operator()(T* block) const {
    kFree(block);
  }
};

// Owns what libldap has allocated.
template <class T, auto kFree>
using Owned = std::unique_ptr<T, LdapDeleter<kFree>>;

// libldap takes pointers that are not const, but only reads through them.
inline char* mutable_chars(const std::string& text) {
  return const_cast<char*>(text.data());
}

// Returns a copy of the value.
inline std::string text_in(const berval& value) {
  return {value.bv_val, value.bv_len};
}

// Returns the entry that a search's message holds.
Result<Entry> entry_in(LDAP* handle, LDAPMessage* message);

}  // namespace sesame::ldap
