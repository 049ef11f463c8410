#include "tools/choices/token_size.hpp"

#include "libbase/text.hpp"

namespace sesame::console {

std::size_t negotiate_header_size(std::size_t token_size) {
  constexpr std::string_view kStart = "Authorization: Negotiate ";
  // This is SPNEGO's framing, with room to offer all of our mechanisms and MIT's, and for channel bindings.
  constexpr std::size_t kSpnegoSize = 200;
  return kStart.size() + (token_size + kSpnegoSize + 2) / 3 * 4;
}

void warn_if_too_large_for_http(Report& report, std::size_t token_size) {
  const std::size_t header = negotiate_header_size(token_size);
  if (header <= kUsualHttpHeaderLimit) return;
  report.set(
      "too large for HTTP",
      Report()
          .set("warning",
               cat("the first token with this PAC makes an HTTP header of about ", header,
                   " bytes, and Apache and nginx by default answer 400 above ", kUsualHttpHeaderLimit))
          .set("token bytes", token_size)
          .set("header bytes", header)
          .set("limit", kUsualHttpHeaderLimit)
          .set(
              "mend",
              "raise Apache's LimitRequestFieldSize or nginx's large_client_header_buffers, log in with a "
              "--role or --group that has fewer groups, or use plain Kerberos, whose token holds no groups"));
}

}  // namespace sesame::console
