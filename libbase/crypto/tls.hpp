// This header has TLS 1.3 with a certificate at both ends, and TLS as HTTPS uses it. It works on buffers, and
// the caller moves the bytes to and from the peer.
#pragma once

#include "libbase/crypto/identity.hpp"

namespace sesame::crypto {

// Holds one end's settings, prepared once for any number of sessions and threads.
class TlsEndpoint {
 public:
  // These functions prepare a client or a server that presents `identity`. They fail if TLS cannot use its
  // key and certificates.
  static Result<TlsEndpoint> client(const Identity& identity) { return make(identity, false); }
  static Result<TlsEndpoint> server(const Identity& identity) { return make(identity, true); }

  // Prepares a server for HTTPS. It asks its clients for no certificate, and takes TLS 1.2 as well.
  static Result<TlsEndpoint> https_server(const Identity& identity);

  // Prepares a client for HTTPS, whose sessions `TlsSession::to_host` starts. A server's certificate must
  // lead to one of `anchors`, which need not be roots, or if `trusts_system` to one of the system's.
  static TlsEndpoint https_client(std::span<const Certificate> anchors, bool trusts_system);

  // Returns a new OpenSSL session with these settings, which the caller owns. It is for a caller that moves
  // the bytes with another library.
  SSL* new_session() const;

 private:
  friend class TlsSession;
  // Makes the settings that all kinds of endpoint share.
  TlsEndpoint(bool is_server, int least_version);
  // Makes the endpoint present `identity` to its peers.
  Result<> present(const Identity& identity);
  // Does the work of `client` and `server`.
  static Result<TlsEndpoint> make(const Identity& identity, bool is_server);

  std::shared_ptr<SSL_CTX> context_;
  bool is_server_ = false;
};

// Returns the peer's certificates, leaf first, from a session whose handshake has finished.
std::vector<Certificate> peer_chain_of(const SSL* session);

// A session is one end of one connection. Unless `to_host` has started it, the handshake proves only that the
// peer holds the key of `peer_chain`. Check that with a Trust, and check the name in it, before sending
// anything or believing anything received.
class TlsSession {
 public:
  // Starts a session. A client's first message is ready in `take_output` at once.
  explicit TlsSession(const TlsEndpoint& endpoint);

  // Starts a session of an HTTPS client. Its handshake fails unless the server's certificate has `host`, a
  // name or an IP address, among its subject alternative names.
  static Result<TlsSession> to_host(const TlsEndpoint& endpoint, const std::string& host);

  // Takes bytes from the peer, in pieces of any size, and returns the data that they complete. A failure is
  // final, and may leave an alert in the output.
  Result<Secret> receive(ByteView from_peer);

  // Encrypts `data` into the output. Fails unless the session is established.
  Result<> send(ByteView data);
  // Adds a closing alert to the output, if the session is established.
  void close();

  // Removes and returns the bytes that are waiting to go to the peer. Call it after any of the calls above.
  Bytes take_output();

  // Says whether the handshake has finished, and nothing has failed since.
  bool is_established() const;
  // Says whether the peer has closed the session.
  bool is_closed_by_peer() const;

  // Returns the peer's certificates, leaf first. The list is empty unless the session is established.
  std::vector<Certificate> peer_chain() const;

 private:
  // This deleter frees OpenSSL's session.
  struct FreeSession {
    void operator()(SSL* session) const;
  };

  // Takes over a new session of OpenSSL's, and gives it buffers.
  explicit TlsSession(SSL* session);
  // Writes a client's first message.
  void say_hello();

  // Marks the session as failed for good, and returns OpenSSL's reason.
  Failure give_up();

  std::unique_ptr<SSL, FreeSession> session_;
  bool has_failed_ = false;
};

}  // namespace sesame::crypto
