// The client's end of a TLS connection, on which no call outlasts one deadline.
#pragma once

#include "libbase/crypto/tls.hpp"
#include "libtoken/client/stream.hpp"

namespace sesame::client {

// Moves the bytes of a TLS session over a stream.
class TlsStream {
 public:
  TlsStream(Stream stream, crypto::TlsSession session, Deadline deadline)
      : stream_(std::move(stream)), session_(std::move(session)), deadline_(deadline) {}

  // Returns the peer's certificate. Unless the session's endpoint has checked it, the caller must do so
  // before it sends anything.
  Result<crypto::Certificate> handshake();

  // Encrypts and sends the data.
  Result<> send(ByteView data);

  // Waits for the next record, and adds its data to `received`. It fails once there are more than `limit`
  // bytes.
  Result<> receive_more(std::size_t limit);

  // Returns all the data that has come so far.
  ByteView received() const { return received_.view(); }

 private:
  Stream stream_;
  crypto::TlsSession session_;
  Deadline deadline_;
  Secret received_;
};

}  // namespace sesame::client
