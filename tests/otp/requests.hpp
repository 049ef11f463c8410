// Requests with a one-time code, made by hand so that a test can make them wrongly.
#pragma once

#include "libtoken/kerberos/otp_messages.hpp"
#include "tests/kerberos/requests.hpp"

namespace sesame::test {

// What the AS's demand for a code holds.
struct CodeChallenge {
  explicit CodeChallenge(const krb::MethodData& hints)
      : encoded(value_in(hints, krb::kPaOtpChallenge)), cookie(value_in(hints, krb::kPaCookie)) {}

  krb::OtpChallenge decoded() const { return must(der::decode<krb::OtpChallenge>(encoded)); }

  // Returns the PA-OTP-REQUEST that a stock client would make.
  Bytes answer(const Armor& armor, std::string_view password, std::string_view code) const {
    const krb::OtpChallenge asked = decoded();
    return to_bytes(
        krb::answer_otp_challenge(asked, asked.tokens.at(0), armor.key, bytes_of(code), bytes_of(password))
            .view());
  }

  // Returns the padata that carries an answer, with the cookie.
  krb::MethodData padata(Bytes value) const {
    return {{krb::kPaOtpRequest, std::move(value)}, {krb::kPaCookie, cookie}};
  }

  static Bytes value_in(const krb::MethodData& hints, std::int32_t type) {
    const krb::PaData* found = krb::find_padata(hints, type);
    if (found == nullptr) throw std::runtime_error(cat("the AS sent no padata ", type));
    return found->value;
  }

  Bytes encoded;
  Bytes cookie;
};

}  // namespace sesame::test
