#include "services/kdc/realm.hpp"

#include "libtoken/kerberos/errors.hpp"

namespace sesame::kdc {

Result<Realm> Realm::open(const Settings& settings, const runtime::AuditLog& audit, store::Reach reach) {
  TRY_ASSIGN(opened, store::Store::open(settings, store::Access::read));
  TRY_ASSIGN(keys, store::Keyring::open(settings, *opened, reach));
  return Realm{settings, audit, std::move(opened), std::move(keys)};
}

Bytes Realm::error_reply(const Error& error, const krb::KdcRequestBody* request, Instant now,
                         std::optional<ByteView> data) const {
  const Error told = runtime::for_peer(error);
  const auto krbtgt = krb::Principal::ticket_granting(settings.realm);
  krb::KrbError reply{.server_time = now,
                      .server_microseconds = microseconds_of(now),
                      .code = krb::error_code(told.cause),
                      .realm = settings.realm,
                      .server = krbtgt.wire(),
                      .data = data};
  if (!told.message.empty()) reply.text = told.message;
  if (request != nullptr && request->server) reply.server = *request->server;
  if (request != nullptr && request->client) {
    reply.client_realm = request->realm;
    reply.client = request->client;
  }
  return der::encode(reply);
}

}  // namespace sesame::kdc
