#include "libtoken/kerberos/s4u_messages.hpp"

#include "libbase/der/define.hpp"
#include "libtoken/kerberos/older_checksums.hpp"

SESAME_DER_DEFINE(krb::ForUser);
SESAME_DER_DEFINE(krb::S4uUserId);
SESAME_DER_DEFINE(krb::S4uX509User);

namespace sesame::krb {
Bytes checksummed_part(const ForUser& request) {
  Bytes part;
  append_little_endian(part, static_cast<std::uint32_t>(request.user.type));
  for (const std::string_view component : request.user.components) append(part, bytes_of(component));
  append(part, bytes_of(request.realm));
  append(part, bytes_of(request.package));
  return part;
}

Result<> verify_for_user(const ForUser& request, const Key& session_key) {
  return verify_keyed_checksum(session_key, Usage::for_user, checksummed_part(request), request.checksum)
      .within("the user's name");
}

}  // namespace sesame::krb
