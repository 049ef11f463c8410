// The exported form of the interposer's credential. docs/formats.md describes it.
#pragma once

#include "libbase/bytes.hpp"
#include "libbase/result.hpp"
#include "libbase/secret.hpp"

namespace sesame::interposer {

// The tokens of the two sides, of which one may be empty. They borrow their bytes.
struct CredentialToken {
  ByteView mit;
  ByteView own;
  // This says whether MIT's credential may be able to accept.
  bool has_keytab = true;

  // Splits a token. It does not look into either side's.
  static Result<CredentialToken> decode(ByteView token);

  // Joins the two. One side's token alone is left as that side wrote it.
  Secret encode() const;
};

}  // namespace sesame::interposer
