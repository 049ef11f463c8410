#include "libbase/crypto/tls.hpp"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include "libbase/causes/context.hpp"
#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

constexpr long kMaxPeerChainSize = 32768;

int leave_chain_to_caller(X509_STORE_CTX* /*path*/, void* /*data*/) {
  return 1;
}

const char* last_tls_error() {
  const char* reason = ERR_reason_error_string(ERR_peek_last_error());
  return reason != nullptr ? reason : "no reason given";
}

}  // namespace

Result<TlsEndpoint> TlsEndpoint::make(const Identity& identity, bool is_server) {
  const ErrorScope scope;
  TlsEndpoint endpoint;
  endpoint.is_server_ = is_server;
  endpoint.context_ = hold<SSL_CTX_free>(SSL_CTX_new(is_server ? TLS_server_method() : TLS_client_method()));
  SSL_CTX* context = endpoint.context_.get();
  // A resumed session would present no certificate, so none is offered.
  require(context != nullptr && SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION) == 1 &&
              SSL_CTX_set_num_tickets(context, 0) == 1,
          "preparing TLS");
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_options(context, SSL_OP_NO_TICKET | SSL_OP_CLEANSE_PLAINTEXT);
  SSL_CTX_set_max_cert_list(context, kMaxPeerChainSize);
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  SSL_CTX_set_cert_verify_callback(context, leave_chain_to_caller, nullptr);

  bool is_usable = SSL_CTX_use_certificate(context, identity.certificate().get()) == 1 &&
                   SSL_CTX_use_PrivateKey(context, identity.key.public_key().get()) == 1 &&
                   SSL_CTX_check_private_key(context) == 1;
  for (const Certificate& each : identity.intermediates()) {
    is_usable = is_usable && SSL_CTX_add1_chain_cert(context, each.get()) == 1;
  }
  if (!is_usable)
    return fail(cause::bad_settings, "the key and certificates cannot serve for TLS: ", last_tls_error());
  return endpoint;
}

SSL* TlsEndpoint::new_session() const {
  const ErrorScope scope;
  SSL* session = SSL_new(context_.get());
  require(session != nullptr, "starting TLS");
  return session;
}

std::vector<Certificate> peer_chain_of(const SSL* session) {
  std::vector<Certificate> chain;
  // OpenSSL includes the peer's leaf in the chain only on a client, so a server adds it here.
  if (SSL_is_server(session) == 1) chain.emplace_back(share(SSL_get0_peer_certificate(session)));
  const auto* presented = SSL_get_peer_cert_chain(session);
  for (int i = 0; i < sk_X509_num(presented); ++i) chain.emplace_back(share(sk_X509_value(presented, i)));
  return chain;
}

void TlsSession::FreeSession::operator()(SSL* session) const {
  SSL_free(session);
}

TlsSession::TlsSession(const TlsEndpoint& endpoint) : session_(endpoint.new_session()) {
  const ErrorScope scope;
  SSL_set0_rbio(session_.get(), own(BIO_new(BIO_s_mem())).release());
  SSL_set0_wbio(session_.get(), own(BIO_new(BIO_s_mem())).release());
  if (endpoint.is_server_) {
    SSL_set_accept_state(session_.get());
  } else {
    SSL_set_connect_state(session_.get());
    require(SSL_do_handshake(session_.get()) < 0 && SSL_want_read(session_.get()), "starting TLS");
  }
}

Failure TlsSession::give_up() {
  has_failed_ = true;
  const bool was_told = ERR_GET_REASON(ERR_peek_last_error()) >= SSL_AD_REASON_OFFSET;
  return fail(was_told ? cause::refused_by_peer : cause::bad_integrity, "TLS failed: ", last_tls_error());
}

Result<Secret> TlsSession::receive(ByteView from_peer) {
  if (has_failed_) return fail(cause::bad_usage, "the TLS session has already failed");
  ERR_clear_error();  // SSL_get_error would mistake an entry left by other code for ours.
  const ErrorScope scope;
  require(
      from_peer.empty() || BIO_write(SSL_get_rbio(session_.get()), from_peer.data(), int_size(from_peer)) > 0,
      "buffering");
  Secret data;
  Secret record(SSL3_RT_MAX_PLAIN_LENGTH);
  for (std::size_t size = 0; SSL_read_ex(session_.get(), record.span().data(), record.size(), &size) == 1;) {
    data.append(record.view().first(size));
  }
  const int reason = SSL_get_error(session_.get(), 0);
  if (reason != SSL_ERROR_WANT_READ && reason != SSL_ERROR_ZERO_RETURN) return give_up();
  return data;
}

Result<> TlsSession::send(ByteView data) {
  if (!is_established()) return fail(cause::context_incomplete, "the TLS session is not established");
  const ErrorScope scope;
  std::size_t written = 0;
  if (!data.empty() && SSL_write_ex(session_.get(), data.data(), data.size(), &written) != 1)
    return give_up();
  return {};
}

void TlsSession::close() {
  const ErrorScope scope;
  if (is_established()) SSL_shutdown(session_.get());
}

Bytes TlsSession::take_output() {
  BIO* pending = SSL_get_wbio(session_.get());
  Bytes output = to_bytes(written_to(*pending));
  require(BIO_reset(pending) == 1, "buffering");
  return output;
}

bool TlsSession::is_established() const {
  return !has_failed_ && SSL_get0_peer_certificate(session_.get()) != nullptr &&
         SSL_is_init_finished(session_.get()) == 1;
}

bool TlsSession::is_closed_by_peer() const {
  return (SSL_get_shutdown(session_.get()) & SSL_RECEIVED_SHUTDOWN) != 0;
}

std::vector<Certificate> TlsSession::peer_chain() const {
  return is_established() ? peer_chain_of(session_.get()) : std::vector<Certificate>();
}

}  // namespace sesame::crypto
