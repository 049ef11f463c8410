// TLS 1.3 with a certificate at both ends, over buffers: the caller moves the bytes.
#pragma once

#include "libbase/crypto/identity.hpp"

namespace sesame::crypto {

// One end's settings, prepared once for any number of sessions and threads.
class TlsEndpoint {
 public:
  static Result<TlsEndpoint> client(const Identity& identity) { return make(identity, false); }
  static Result<TlsEndpoint> server(const Identity& identity) { return make(identity, true); }

 private:
  friend class TlsSession;
  TlsEndpoint() = default;
  static Result<TlsEndpoint> make(const Identity& identity, bool is_server);

  std::shared_ptr<SSL_CTX> context_;
  bool is_server_ = false;
};

// The handshake proves only that the peer holds the key of `peer_chain`. Check that with a Trust, and check
// the name in it, before sending anything or believing anything received.
class TlsSession {
 public:
  // A client has output at once.
  explicit TlsSession(const TlsEndpoint& endpoint);

  // Takes bytes from the peer, in pieces of any size, and returns the data that they complete. A failure is
  // final, and may leave an alert in the output.
  Result<Secret> receive(ByteView from_peer);

  Result<> send(ByteView data);
  void close();

  // What is waiting to go to the peer, after any of the calls above.
  Bytes take_output();

  bool is_established() const;
  bool is_closed_by_peer() const;

  // The leaf comes first. Empty until the session is established.
  std::vector<Certificate> peer_chain() const;

 private:
  struct FreeSession {
    void operator()(SSL* session) const;
  };

  Failure give_up();

  std::unique_ptr<SSL, FreeSession> session_;
  bool has_failed_ = false;
};

}  // namespace sesame::crypto
