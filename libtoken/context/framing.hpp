// The frame that names a token's mechanism (RFC 2743 §3.1).
#pragma once

#include "libbase/der/codec.hpp"

namespace sesame {

// The two parts of a framed token. Both borrow from it.
struct Framed {
  der::Oid mechanism;
  ByteView inner;
};

// Splits a token into its mechanism and its inner token.
Result<Framed> unframe(ByteView token);

// Returns the inner token, and fails unless the frame names `mechanism`.
Result<ByteView> unframe(ByteView token, der::Oid mechanism);

// Writes a framed token. An `Inner` of der::Any is written as it is, and need not be DER.
template <class Inner>
void write_frame(der::Writer& out, der::Oid mechanism, const Inner& inner) {
  out.wrap(der::application(0), [&] {
    der::DefaultForm::write(out, inner);
    der::DefaultForm::write(out, mechanism);
  });
}

// Returns a framed token in a new buffer.
template <class Buffer = Bytes, class Inner>
Buffer frame(der::Oid mechanism, const Inner& inner) {
  return der::write_out<Buffer>([&](der::Writer& out) { write_frame(out, mechanism, inner); });
}

}  // namespace sesame
