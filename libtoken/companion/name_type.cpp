// The type of name that SESAME §7.1 adds.
#include "libtoken/companion/plug_in.hpp"

namespace sesame::companion {
namespace {

// The plug-in knows it as `gss::kSesameKerberosName`.
constexpr der::OidConstant kSesameKerberosName{1, 3, {12, 0, 235, 4, 0, 71}};

}  // namespace
}  // namespace sesame::companion

gss_OID gss_ses_krb5_oid = &sesame::companion::constant<sesame::companion::kSesameKerberosName>;
