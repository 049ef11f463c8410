// What a pre-authentication method keeps between two requests, in a cookie that the client hands back (RFC
// 6113 §5.2). Any AS of the domain can open it, and nobody else can.
#pragma once

#include "services/as/preauth_context.hpp"

namespace sesame::as {

// A cookie expires after this long, which leaves a person the time to type a password and a code.
inline constexpr Seconds kCookieLifetime = std::chrono::minutes(5);

// The contents of a cookie. It is sent as an EncryptedData under the password service's key. Its fields have
// no tags, since an error that goes by UDP may be only twice as long as its request.
//
// It is not bound to an address, because a client may reach each server from a different one. Nor is it used
// up, so a method must make its state worthless without the client's own proof.
struct Cookie {
  std::int32_t version = 1;
  // This is the method's padata type.
  std::int32_t method = 0;
  std::int64_t account_id = 0;
  Instant issued;
  std::int32_t microseconds = 0;
  ByteView state;

  static constexpr auto schema() {
    using T = Cookie;
    using der::Field, der::kUntagged;
    return der::sequence(
        "Cookie", Field<kUntagged, &T::version>{"version"}, Field<kUntagged, &T::method>{"method"},
        Field<kUntagged, &T::account_id>{"accountId"}, Field<kUntagged, &T::issued>{"issued"},
        Field<kUntagged, &T::microseconds>{"usec"}, Field<kUntagged, &T::state>{"state"});
  }
};

// Adds a cookie with the method's state to the exchange's hints.
Result<> send_cookie(const PreauthContext& preauth, std::int32_t method, ByteView state);

// Opens the request's cookie. It fails unless this domain made it lately, for this account and method.
Result<Opened<Cookie>> open_cookie(const PreauthContext& preauth, std::int32_t method);

}  // namespace sesame::as
