#include "libtoken/client/server_probe.hpp"

#include "libtoken/client/kdc_reply.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/ecma/certified.hpp"
#include "libtoken/kerberos/errors.hpp"
#include "libtoken/rpc/envelope.hpp"

namespace sesame::client {
namespace {

constexpr Duration kProbeTimeout = Seconds(2);

// RFC 6111 reserves the names that start with WELLKNOWN.
Result<std::optional<Instant>> probe_kdc(const ClientSettings& settings, const std::string& realm,
                                         const ServerAddress& server) {
  const krb::Principal nobody{{"WELLKNOWN", "SESAME-PROBE"}, realm};
  const krb::Principal service = krb::Principal::ticket_granting(realm);
  const Bytes body = der::encode(krb::KdcRequestBody{.client = nobody.wire(),
                                                     .realm = realm,
                                                     .server = service.wire(),
                                                     .nonce = 1,
                                                     .enctypes = every_enctype()});
  const Bytes request = krb::encode_message(krb::KdcRequest{.type = krb::kAsReq, .body = {body}});
  TRY_ASSIGN(reply, ask_one_server(settings, realm, server, request));
  TRY_ASSIGN(error, der::decode<krb::KrbError>(reply.view()).within("its answer is not a KDC's"));
  if (error.code == krb::error_code(cause::unreachable)) return Failure(krb::error_in(error));
  return error.server_time + Duration(error.server_microseconds);
}

Result<> probe_pas_by_proxy(const ClientSettings& settings, const std::string& realm,
                            const ServerAddress& server) {
  const Bytes request =
      rpc::encode_request(rpc::Operation::get_certificate, bytes_of(ecma::kds_of(realm).text()));
  TRY_ASSIGN(reply, ask_one_server(settings, realm, server, request));
  TRY(rpc::decode_reply(reply.view()));
  return {};
}

}  // namespace

// A password server answers no datagram but a real request, so one that is listed for UDP is tried on TCP.
Result<std::optional<Instant>> probe_server(const ClientSettings& settings, std::string_view realm,
                                            ServerKind kind, const ServerAddress& server) {
  const bool is_proxy = server.protocol == ServerAddress::Protocol::https;
  if (kind == ServerKind::kdc || (kind == ServerKind::password && is_proxy))
    return probe_kdc(settings, std::string(realm), server);
  if (is_proxy) {
    TRY(probe_pas_by_proxy(settings, std::string(realm), server));
  } else {
    TRY(Stream::connect(server.endpoint, deadline_in(kProbeTimeout)));
  }
  return std::nullopt;
}

}  // namespace sesame::client
