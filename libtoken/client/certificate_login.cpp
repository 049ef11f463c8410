#include "libtoken/client/certificate_login.hpp"

#include <map>

#include "libbase/causes/login.hpp"
#include "libbase/file.hpp"
#include "libtoken/client/directory.hpp"
#include "libtoken/client/locator.hpp"
#include "libtoken/client/tls_stream.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/ecma/certified.hpp"
#include "libtoken/rpc/envelope.hpp"

namespace sesame::client {
namespace {

constexpr std::size_t kMaxIdentities = 16;

Result<Secret> exchange_over_tls(TlsStream& tls, ByteView message) {
  Secret framed;
  framed.append_counted<std::uint32_t>(message);
  TRY(tls.send(framed.view()));
  while (true) {
    ByteCursor in(tls.received());
    const ByteView reply = in.counted<std::uint32_t>();
    if (!in.overran()) return Secret::copy_of(reply);
    TRY(tls.receive_more(rpc::kMaxMessageSize));
  }
}

}  // namespace

// Parsing a key costs more than a whole context, so the result is cached for as long as the file's contents
// stay the same.
Result<CertificateLogin> CertificateLogin::open(const std::string& path) {
  thread_local std::map<crypto::Sha256, std::pair<crypto::Identity, std::shared_ptr<Cache>>> known;
  TRY_ASSIGN(pem, read_key_file(path).with_cause(cause::no_credentials));
  const crypto::Sha256 hash = crypto::sha256({pem.view()});
  if (!known.contains(hash)) {
    TRY_ASSIGN(identity, crypto::Identity::from_pem(pem.view())
                             .within("cannot read ", quote(path))
                             .with_cause(cause::no_credentials));
    TRY_ASSIGN(names, ecma::names_in(identity.certificate()).with_cause(cause::no_credentials));
    const auto cache = Cache::in_memory();
    TRY(cache->replace(krb::encode_cache(names.front()).view()));
    if (known.size() >= kMaxIdentities) known.clear();
    known.emplace(hash, std::pair(std::move(identity), cache));
  }
  const auto& [identity, cache] = known.at(hash);
  if (const Instant end = identity.certificate().not_after(); current_time() >= end) {
    return fail(cause::credentials_expired, "the certificate in ", quote(path), " expired at ",
                format_time(end));
  }
  TRY_ASSIGN(contents, cache->read());
  return CertificateLogin(cache, std::move(contents), identity);
}

Result<Secret> CertificateLogin::ask_pas(const ClientSettings& settings, rpc::Operation operation,
                                         ByteView body) {
  TRY_ASSIGN(trust, own_trust(settings));
  TRY_ASSIGN(endpoint, crypto::TlsEndpoint::client(identity_));
  const auto send_request = [&](Stream stream, Deadline deadline) -> Result<Secret> {
    TlsStream tls(std::move(stream), crypto::TlsSession(endpoint), deadline);
    TRY_ASSIGN(peer, tls.handshake());
    // The certificate must be that of the realm's PAS. The host's name, which DNS may have given, plays no
    // part.
    TRY(trust.check(peer.to_der(), ecma::Part::pas, crypto::KeyUsage::signing, now()));
    return exchange_over_tls(tls, rpc::encode_request(operation, body));
  };
  TRY_ASSIGN(servers, find_tcp_servers(settings, settings.realm, ServerKind::pas_tls));
  TRY_ASSIGN(reply, try_servers("PAS", servers, settings, send_request, is_unavailable_reply));
  return rpc::decode_reply(reply.view()).within("the PAS refused");
}

}  // namespace sesame::client
