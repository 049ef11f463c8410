// What a pre-authentication method keeps between two requests, in a cookie that the client hands back (RFC
// 6113 §5.2). Any AS of the domain can open it, and nobody else can.
#pragma once

#include "services/as/preauth_context.hpp"

namespace sesame::as {

// A cookie expires after this long, which leaves a person the time to type a password and a code.
inline constexpr Seconds kCookieLifetime = std::chrono::minutes(5);

// The contents of a cookie. It is sent as an EncryptedData under the password service's key.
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
    using der::Field;
    return der::sequence("Cookie", Field<0, &T::version>{"version"}, Field<1, &T::method>{"method"},
                         Field<2, &T::account_id>{"accountId"}, Field<3, &T::issued>{"issued"},
                         Field<4, &T::microseconds>{"usec"}, Field<5, &T::state>{"state"});
  }
};

// Adds a cookie with the method's state to the exchange's hints.
Result<> send_cookie(const PreauthContext& preauth, std::int32_t method, ByteView state);

// Opens the request's cookie. It fails unless this domain made it lately, for this account and method.
Result<Opened<Cookie>> open_cookie(const PreauthContext& preauth, std::int32_t method);

}  // namespace sesame::as
