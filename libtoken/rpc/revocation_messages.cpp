#include "libtoken/rpc/revocation_messages.hpp"

#include "libbase/crypto/digest.hpp"
#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(rpc::FollowRequest);
SESAME_DER_DEFINE(rpc::RevocationBatch);
SESAME_DER_DEFINE(rpc::SignedBatch);
SESAME_DER_DEFINE(rpc::CertifiedBatch);
SESAME_DER_DEFINE(rpc::SessionQuery);
SESAME_DER_DEFINE(rpc::EndedSession);

namespace sesame::rpc {

Bytes hash_of(const FollowRequest& request) {
  return to_bytes(crypto::sha256({der::encode(request)}));
}

Report EndedSession::report() const {
  Report ids = Report::list();
  for (const std::int32_t process : processes) ids.add(process);
  Report fields;
  fields.set("time", format_time(time)).set("service", service).set("client", client);
  fields.set("action", on_revoke_name(action))
      .set("reason", reason)
      .set("message", message)
      .set("processes", std::move(ids));
  return fields;
}

std::string_view on_revoke_name(OnRevoke action) {
  return kOnRevokeNames.at(std::min(static_cast<std::size_t>(action), kOnRevokeNames.size() - 1));
}

}  // namespace sesame::rpc
