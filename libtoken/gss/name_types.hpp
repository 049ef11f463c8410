// The identifiers of the types of name that gss_import_name takes.
#pragma once

#include "libbase/der/oid.hpp"

namespace sesame::gss {

// These are the types of RFC 2743 §4, which gives a host-based name two identifiers.
inline constexpr der::OidConstant kUserName{1, 2, {840, 113554, 1, 2, 1, 1}};
inline constexpr der::OidConstant kMachineUid{1, 2, {840, 113554, 1, 2, 1, 2}};
inline constexpr der::OidConstant kStringUid{1, 2, {840, 113554, 1, 2, 1, 3}};
inline constexpr der::OidConstant kHostBased{1, 2, {840, 113554, 1, 2, 1, 4}};
inline constexpr der::OidConstant kOldHostBased{1, 3, {6, 1, 5, 6, 2}};
inline constexpr der::OidConstant kAnonymousName{1, 3, {6, 1, 5, 6, 3}};
inline constexpr der::OidConstant kExportedName{1, 3, {6, 1, 5, 6, 4}};

// This is an exported name with its attributes (RFC 6680).
inline constexpr der::OidConstant kCompositeName{1, 3, {6, 1, 5, 6, 6}};

// These are a Kerberos principal (RFC 1964 §2.1.1), and MIT's type for an enterprise name (RFC 6806 §5).
inline constexpr der::OidConstant kPrincipalName{1, 2, {840, 113554, 1, 2, 2, 1}};
inline constexpr der::OidConstant kEnterpriseName{1, 2, {840, 113554, 1, 2, 2, 6}};

// This is an X.500 name, in the syntax of RFC 4517 §3.3.9.
inline constexpr der::OidConstant kDistinguishedName{1, 3, {6, 1, 4, 1, 1466, 115, 121, 1, 12}};

// This is gss_ses_krb5_oid, for a principal or a host-based name. SESAME §7.1 gives it no value, so it has
// one under the option that ECMA-235 lacks.
inline constexpr der::OidConstant kSesameKerberosName{1, 3, {12, 0, 235, 4, 0, 71}};

}  // namespace sesame::gss
