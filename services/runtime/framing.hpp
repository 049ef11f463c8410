// How the messages on a stream are told apart.
#pragma once

#include "libbase/bytes.hpp"

namespace sesame::runtime {

// A framing sends a message as one or more fragments, each of which follows a header of a fixed size.
struct Framing {
  // What a header says about the bytes that follow it.
  struct Fragment {
    std::size_t size;
    bool is_last;
  };

  std::size_t header_size;

  // This decodes a header.
  Fragment (*read_header)(ByteView header);

  // This fills in the header of a message that is sent as one fragment.
  void (*write_header)(std::size_t message_size, MutableBytes header);
};

// Kerberos (RFC 4120 §7.2.2) and our own protocols precede each message with its length in four bytes.
inline constexpr Framing kLengthPrefix{
    sizeof(std::uint32_t),
    [](ByteView header) {
      return Framing::Fragment{ByteCursor(header).big_endian<std::uint32_t>(), true};
    },
    [](std::size_t size, MutableBytes header) {
      store_big_endian(static_cast<std::uint32_t>(size), header);
    }};

// An HTTP message says its own length, and is read and sent whole, with its head.
inline constexpr Framing kHttpFraming{0, nullptr, [](std::size_t /*size*/, MutableBytes /*header*/) {}};

}  // namespace sesame::runtime
