// The message in which an application has its PVF check the third token of a DCE-style handshake.
#pragma once

#include "libtoken/rpc/messages.hpp"

namespace sesame::rpc {

// The body of `confirm_kerberos`. The third token is encrypted under the ticket's session key, which only the
// PVF can get. It keeps nothing between the two requests, so it is given the first token again.
struct ConfirmRequest {
  ValidateRequest first;
  ByteView third_token;
  // This is the number in the acceptor's AP-REP.
  std::uint32_t sequence_number = 0;

  static constexpr auto schema() {
    using T = ConfirmRequest;
    return der::sequence("ConfirmRequest", Field<0, &T::first>{"first"},
                         Field<1, &T::third_token>{"thirdToken"}, Field<2, &T::sequence_number>{"seqNumber"});
  }
};

}  // namespace sesame::rpc
