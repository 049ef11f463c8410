#include "libbase/crypto/tls.hpp"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <cstdlib>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

constexpr long kMaxPeerChainSize = 32768;

// Under TLS 1.2 only what TLS 1.3 has kept is used: ephemeral keys and authenticated encryption.
constexpr const char* kTls12Ciphers = "ECDHE+AESGCM:ECDHE+CHACHA20";

int leave_chain_to_caller(X509_STORE_CTX* /*path*/, void* /*data*/) {
  return 1;
}

const char* last_tls_error() {
  const char* reason = ERR_reason_error_string(ERR_peek_last_error());
  return reason != nullptr ? reason : "no reason given";
}

}  // namespace

TlsEndpoint::TlsEndpoint(bool is_server, int least_version)
    : context_(hold<SSL_CTX_free>(SSL_CTX_new(is_server ? TLS_server_method() : TLS_client_method()))),
      is_server_(is_server) {
  SSL_CTX* context = context_.get();
  // A resumed session would present no certificate, so none is offered.
  require(context != nullptr && SSL_CTX_set_min_proto_version(context, least_version) == 1 &&
              SSL_CTX_set_num_tickets(context, 0) == 1,
          "preparing TLS");
  if (least_version < TLS1_3_VERSION)
    require(SSL_CTX_set_cipher_list(context, kTls12Ciphers) == 1, "preparing TLS");
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_options(context, SSL_OP_NO_TICKET | SSL_OP_CLEANSE_PLAINTEXT | SSL_OP_NO_RENEGOTIATION);
  SSL_CTX_set_max_cert_list(context, kMaxPeerChainSize);
}

Result<TlsEndpoint> TlsEndpoint::make(const Identity& identity, bool is_server) {
  const ErrorScope scope;
  TlsEndpoint endpoint(is_server, TLS1_3_VERSION);
  SSL_CTX_set_verify(endpoint.context_.get(), SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  SSL_CTX_set_cert_verify_callback(endpoint.context_.get(), leave_chain_to_caller, nullptr);
  TRY(endpoint.present(identity));
  return endpoint;
}

Result<TlsEndpoint> TlsEndpoint::https_server(const Identity& identity) {
  const ErrorScope scope;
  TlsEndpoint endpoint(true, TLS1_2_VERSION);
  TRY(endpoint.present(identity));
  return endpoint;
}

// The system's folder is searched by hash when needed, while its one file would be parsed whole each time.
TlsEndpoint TlsEndpoint::https_client(std::span<const Certificate> anchors, bool trusts_system) {
  const ErrorScope scope;
  TlsEndpoint endpoint(false, TLS1_2_VERSION);
  SSL_CTX* context = endpoint.context_.get();
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER, nullptr);
  X509_STORE* store = SSL_CTX_get_cert_store(context);
  require(X509_STORE_set_flags(store, X509_V_FLAG_PARTIAL_CHAIN) == 1, "preparing TLS");
  for (const Certificate& anchor : anchors)
    require(X509_STORE_add_cert(store, anchor.get()) == 1, "adding an authority");
  if (!trusts_system) return endpoint;
  require(SSL_CTX_set_default_verify_dir(context) == 1, "adding the system's authorities");
  if (secure_getenv(X509_get_default_cert_file_env()) != nullptr)
    require(SSL_CTX_set_default_verify_file(context) == 1, "adding the system's authorities");
  return endpoint;
}

Result<> TlsEndpoint::present(const Identity& identity) {
  SSL_CTX* context = context_.get();
  bool is_usable = SSL_CTX_use_certificate(context, identity.certificate().get()) == 1 &&
                   SSL_CTX_use_PrivateKey(context, identity.key.public_key().get()) == 1 &&
                   SSL_CTX_check_private_key(context) == 1;
  for (const Certificate& each : identity.intermediates()) {
    is_usable = is_usable && SSL_CTX_add1_chain_cert(context, each.get()) == 1;
  }
  if (!is_usable)
    return fail(cause::bad_settings, "the key and certificates cannot serve for TLS: ", last_tls_error());
  return {};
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
  X509* leaf = SSL_get0_peer_certificate(session);
  if (SSL_is_server(session) == 1 && leaf != nullptr) chain.emplace_back(share(leaf));
  const auto* presented = SSL_get_peer_cert_chain(session);
  for (int i = 0; i < sk_X509_num(presented); ++i) chain.emplace_back(share(sk_X509_value(presented, i)));
  return chain;
}

void TlsSession::FreeSession::operator()(SSL* session) const {
  SSL_free(session);
}

TlsSession::TlsSession(SSL* session) : session_(session) {
  SSL_set0_rbio(session_.get(), own(BIO_new(BIO_s_mem())).release());
  SSL_set0_wbio(session_.get(), own(BIO_new(BIO_s_mem())).release());
}

TlsSession::TlsSession(const TlsEndpoint& endpoint) : TlsSession(endpoint.new_session()) {
  if (endpoint.is_server_) {
    SSL_set_accept_state(session_.get());
  } else {
    say_hello();
  }
}

// The subject's common name never counts, as the domain's authority certifies users and services under
// theirs.
Result<TlsSession> TlsSession::to_host(const TlsEndpoint& endpoint, const std::string& host) {
  const ErrorScope scope;
  TlsSession started(endpoint.new_session());
  SSL* session = started.session_.get();
  SSL_set_hostflags(session, X509_CHECK_FLAG_NEVER_CHECK_SUBJECT | X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  const bool is_address = X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(session), host.c_str()) == 1;
  // To OpenSSL an empty name means that any will do, and one that starts with a dot means any below it.
  if (!is_address && (host.empty() || host.starts_with('.') || SSL_set1_host(session, host.c_str()) != 1 ||
                      SSL_set_tlsext_host_name(session, host.c_str()) != 1)) {
    return fail(cause::bad_name, quote(host), " is not the name of a host");
  }
  started.say_hello();
  return started;
}

void TlsSession::say_hello() {
  const ErrorScope scope;
  SSL_set_connect_state(session_.get());
  require(SSL_do_handshake(session_.get()) < 0 && SSL_want_read(session_.get()), "starting TLS");
}

Failure TlsSession::give_up() {
  has_failed_ = true;
  if (const long verdict = SSL_get_verify_result(session_.get()); verdict != X509_V_OK) {
    return fail(cause::bad_certificate,
                "its certificate is refused: ", X509_verify_cert_error_string(verdict));
  }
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
