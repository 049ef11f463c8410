#include "libtoken/client/tls_stream.hpp"

namespace sesame::client {

Result<crypto::Certificate> TlsStream::handshake() {
  while (!session_.is_established()) TRY(receive_more(0));
  return session_.peer_chain().at(0);
}

Result<> TlsStream::send(ByteView data) {
  TRY(session_.send(data));
  return stream_.send(session_.take_output(), deadline_);
}

Result<> TlsStream::receive_more(std::size_t limit) {
  constexpr std::size_t kRecordHeaderSize = 5;
  if (received_.size() > limit) return fail(cause::limit_exceeded, "its reply is too long");
  if (session_.is_closed_by_peer()) return fail(cause::unreachable, "it closed the connection");
  // A peer that never stops sending never makes the stream wait, which is where the deadline is seen.
  if (deadline_in({}) >= deadline_) return fail(cause::unreachable, "it did not answer in time");
  TRY(stream_.send(session_.take_output(), deadline_));
  TRY_ASSIGN(record, stream_.receive(kRecordHeaderSize, deadline_));
  TRY_ASSIGN(body, stream_.receive(ByteCursor(record.view().last(2)).big_endian<std::uint16_t>(), deadline_));
  record.append(body.view());
  TRY_ASSIGN(data, session_.receive(record.view()));
  received_.append(data.view());
  return {};
}

}  // namespace sesame::client
