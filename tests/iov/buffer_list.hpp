// Lists of buffers that own their bytes, and the checks that hold for any two ends of a context.
#pragma once

#include "tests/support/gss.hpp"

namespace sesame::test::gss {

inline constexpr OM_uint32 kHeader = GSS_IOV_BUFFER_TYPE_HEADER;
inline constexpr OM_uint32 kData = GSS_IOV_BUFFER_TYPE_DATA;
inline constexpr OM_uint32 kSignOnly = GSS_IOV_BUFFER_TYPE_SIGN_ONLY;
inline constexpr OM_uint32 kPadding = GSS_IOV_BUFFER_TYPE_PADDING;
inline constexpr OM_uint32 kTrailer = GSS_IOV_BUFFER_TYPE_TRAILER;
inline constexpr OM_uint32 kStream = GSS_IOV_BUFFER_TYPE_STREAM;
inline constexpr OM_uint32 kMicToken = GSS_IOV_BUFFER_TYPE_MIC_TOKEN;
inline constexpr OM_uint32 kAllocate = GSS_IOV_BUFFER_FLAG_ALLOCATE;

struct Piece {
  OM_uint32 type = GSS_IOV_BUFFER_TYPE_EMPTY;
  std::string bytes;

  bool operator==(const Piece&) const = default;
};

// After a call, each piece holds what its buffer then did. A call for lengths gives outputs that much room.
struct BufferList {
  std::vector<Piece> pieces;
  bool is_encrypted = false;

  Status wrap_length(const End& end, bool encrypt);
  Status wrap(const End& end, bool encrypt);
  Status unwrap(const End& end);
  Status mic_length(const End& end);
  Status get_mic(const End& end);
  Status verify_mic(const End& end);

  // The pieces of these types, end to end.
  std::string joined(std::initializer_list<OM_uint32> types) const;
  std::string token() const { return joined({kHeader, kData, kPadding, kTrailer}); }
};

// These two do as `End::wrap` and `End::unwrap` do, with associated data.
std::string wrap_aead(const End& end, std::string_view message, std::string_view associated,
                      bool encrypt = true);
Received unwrap_aead(const End& end, std::string_view token, std::string_view associated);

// What a receiver is known to do.
struct Receiver {
  const End& end;
  // MIT's takes a token of DCE style only as the buffers that made it.
  bool takes_whole_tokens = true;
};

// That lists of any layout arrive, as buffers, as a stream and as an ordinary token, and that MICs verify.
::testing::AssertionResult carries_any_layout(const End& sender, const Receiver& receiver, int cases);

// That the receiver refuses a list with any bit changed, leaves its buffers as they were, and then takes the
// genuine one.
::testing::AssertionResult refuses_any_change(const End& sender, const End& receiver, int cases);

}  // namespace sesame::test::gss
