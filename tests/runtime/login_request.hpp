// The first request of a login, for tests that send many or relay one themselves.
#pragma once

#include "libtoken/kerberos/credential.hpp"
#include "libtoken/kerberos/messages.hpp"

namespace sesame::test {

// Returns an AS-REQ for a TGT of EXAMPLE.TEST, with no proof in it.
inline Bytes login_request(const std::string& name) {
  const krb::Principal client{{name}, "EXAMPLE.TEST"};
  const auto server = krb::Principal::ticket_granting(client.realm);
  const Bytes body = der::encode(krb::KdcRequestBody{
      .client = client.wire(), .realm = client.realm, .server = server.wire(), .enctypes = {18}});
  return krb::encode_message(krb::KdcRequest{.type = krb::kAsReq, .body = {body}});
}

}  // namespace sesame::test
