#include "libtoken/client/certificate_login.hpp"

#include <map>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/tls.hpp"
#include "libbase/file.hpp"
#include "libtoken/client/directory.hpp"
#include "libtoken/client/stream.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/ecma/certified.hpp"
#include "libtoken/rpc/envelope.hpp"

namespace sesame::client {
namespace {

constexpr std::size_t kMaxIdentities = 16;
constexpr std::size_t kRecordHeaderSize = 5;

class TlsStream {
 public:
  TlsStream(Stream stream, const crypto::TlsEndpoint& endpoint, Deadline deadline)
      : stream_(std::move(stream)), session_(endpoint), deadline_(deadline) {}

  // Returns the peer's certificate, which the caller must judge before it sends anything.
  Result<crypto::Certificate> handshake() {
    while (!session_.is_established()) TRY(take_record());
    return session_.peer_chain().at(0);
  }

  Result<Secret> exchange(ByteView message) {
    Secret framed;
    framed.append_counted<std::uint32_t>(message);
    TRY(session_.send(framed.view()));
    while (true) {
      ByteCursor in(received_.view());
      const ByteView reply = in.counted<std::uint32_t>();
      if (!in.overran()) return Secret::copy_of(reply);
      if (received_.size() > rpc::kMaxMessageSize)
        return fail(cause::limit_exceeded, "its reply is too long");
      TRY(take_record());
    }
  }

 private:
  Result<> take_record() {
    TRY(stream_.send(session_.take_output(), deadline_));
    TRY_ASSIGN(record, stream_.receive(kRecordHeaderSize, deadline_));
    TRY_ASSIGN(body,
               stream_.receive(ByteCursor(record.view().last(2)).big_endian<std::uint16_t>(), deadline_));
    record.append(body.view());
    TRY_ASSIGN(data, session_.receive(record.view()));
    received_.append(data.view());
    return {};
  }

  Stream stream_;
  crypto::TlsSession session_;
  Deadline deadline_;
  Secret received_;
};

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
    TlsStream tls(std::move(stream), endpoint, deadline);
    TRY_ASSIGN(peer, tls.handshake());
    TRY(trust.check(peer.to_der(), ecma::Part::pas, crypto::KeyUsage::signing, now()));
    return tls.exchange(rpc::encode_request(operation, body));
  };
  TRY_ASSIGN(reply,
             try_servers("PAS", settings.servers.pas_tls, settings, send_request, is_unavailable_reply));
  return rpc::decode_reply(reply.view()).within("the PAS refused");
}

}  // namespace sesame::client
