// The messages of pre-authentication with a one-time password (RFC 6560 §4). See schemas/KerberosOtp.asn1.
// They travel only inside FAST, and the armor key then replaces the reply key (§3.6).
#pragma once

#include "libbase/der/implicit.hpp"
#include "libtoken/kerberos/encryption.hpp"
#include "libtoken/kerberos/messages.hpp"

namespace sesame::krb {

// These are the padata types of the challenge and of its answer.
inline constexpr std::int32_t kPaOtpChallenge = 141;
inline constexpr std::int32_t kPaOtpRequest = 142;

// The bits of OTPFlags (§4.1).
enum class OtpFlag : std::uint8_t {
  next_otp = 1,
  combine = 2,
  collect_pin = 3,
  do_not_collect_pin = 4,
  must_encrypt_nonce = 5,
  separate_pin_required = 6,
  check_digit = 7,
};

// The module's tags are IMPLICIT, so each field is listed as untagged, in a form that has the tag.
namespace otp_form {

template <auto kMember, class Form>
using Field = der::Field<der::kUntagged, kMember, Form>;

// This form holds the contents octets of a string, or of a time that we do not use.
template <int kNumber>
using Octets = der::ContentsOf<der::primitive_context(kNumber)>;

// This form holds the contents octets of a SEQUENCE that we do not use.
template <int kNumber>
using Unread = der::ContentsOf<der::context(kNumber)>;

// This form is an INTEGER.
template <int kNumber>
using Number =
    der::KnownBy<der::primitive_context(kNumber), der::IntegerWithTag<der::primitive_context(kNumber)>>;

// This form is [0] OTPFlags, which has at least 32 bits as KerberosFlags has.
struct Flags {
  static bool read(der::Reader& in, der::Flags<OtpFlag>& flags);
  static void write(der::Writer& out, der::Flags<OtpFlag> flags);
};

}  // namespace otp_form

// OTP-TOKENINFO, which says what the client is to collect from the user.
struct OtpTokenInfo {
  der::Flags<OtpFlag> flags;
  std::optional<ByteView> vendor;
  std::optional<ByteView> challenge;
  std::optional<std::int32_t> length;
  std::optional<std::int32_t> format;
  std::optional<ByteView> token_id;
  std::optional<ByteView> algorithm;
  std::optional<ByteView> hash_algorithms;
  std::optional<std::int32_t> iterations;

  static constexpr auto schema() {
    using T = OtpTokenInfo;
    using namespace otp_form;
    using otp_form::Field;
    return der::sequence(
        "OTP-TOKENINFO", Field<&T::flags, Flags>{"flags"}, Field<&T::vendor, Octets<1>>{"otp-vendor"},
        Field<&T::challenge, Octets<2>>{"otp-challenge"}, Field<&T::length, Number<3>>{"otp-length"},
        Field<&T::format, Number<4>>{"otp-format"}, Field<&T::token_id, Octets<5>>{"otp-tokenID"},
        Field<&T::algorithm, Octets<6>>{"otp-algID"},
        Field<&T::hash_algorithms, Unread<7>>{"supportedHashAlg"},
        Field<&T::iterations, Number<8>>{"iterationCount"});
  }
};

// PA-OTP-CHALLENGE, by which the KDC asks for a code.
struct OtpChallenge {
  ByteView nonce;
  std::optional<ByteView> service;
  std::vector<OtpTokenInfo> tokens;
  std::optional<ByteView> salt;
  std::optional<ByteView> string_to_key_parameters;

  static constexpr auto schema() {
    using T = OtpChallenge;
    using namespace otp_form;
    using otp_form::Field;
    return der::sequence(
        "PA-OTP-CHALLENGE", Field<&T::nonce, Octets<0>>{"nonce"},
        Field<&T::service, Octets<1>>{"otp-service"}, Field<&T::tokens, der::Implicit<2>>{"otp-tokenInfo"},
        Field<&T::salt, Octets<3>>{"salt"}, Field<&T::string_to_key_parameters, Octets<4>>{"s2kparams"});
  }
};

// PA-OTP-REQUEST, which holds the code and the PIN in the clear, so its encoding belongs in a Secret.
struct OtpRequest {
  der::Flags<OtpFlag> flags;
  std::optional<ByteView> nonce;
  EncryptedData encrypted;  // It is an OtpNonce, under the armor key.
  std::optional<ByteView> hash_algorithm;
  std::optional<std::int32_t> iterations;
  std::optional<ByteView> value;
  std::optional<ByteView> pin;
  std::optional<ByteView> challenge;
  std::optional<ByteView> time;
  std::optional<ByteView> counter;
  std::optional<std::int32_t> format;
  std::optional<ByteView> token_id;
  std::optional<ByteView> algorithm;
  std::optional<ByteView> vendor;

  static constexpr auto schema() {
    using T = OtpRequest;
    using namespace otp_form;
    using otp_form::Field;
    return der::sequence(
        "PA-OTP-REQUEST", Field<&T::flags, Flags>{"flags"}, Field<&T::nonce, Octets<1>>{"nonce"},
        Field<&T::encrypted, der::Implicit<2>>{"encData"}, Field<&T::hash_algorithm, Unread<3>>{"hashAlg"},
        Field<&T::iterations, Number<4>>{"iterationCount"}, Field<&T::value, Octets<5>>{"otp-value"},
        Field<&T::pin, Octets<6>>{"otp-pin"}, Field<&T::challenge, Octets<7>>{"otp-challenge"},
        Field<&T::time, Octets<8>>{"otp-time"}, Field<&T::counter, Octets<9>>{"otp-counter"},
        Field<&T::format, Number<10>>{"otp-format"}, Field<&T::token_id, Octets<11>>{"otp-tokenID"},
        Field<&T::algorithm, Octets<12>>{"otp-algID"}, Field<&T::vendor, Octets<13>>{"otp-vendor"});
  }
};

// PA-OTP-ENC-REQUEST, which returns the challenge's nonce.
struct OtpNonce {
  ByteView nonce;

  static constexpr auto schema() {
    return der::sequence("PA-OTP-ENC-REQUEST",
                         otp_form::Field<&OtpNonce::nonce, otp_form::Octets<0>>{"nonce"});
  }
};

// Returns the PA-OTP-REQUEST that answers a challenge for one of its tokens (§3.3). The PIN is sent apart
// from the code, joined in front of it, or not at all, as the token's flags say.
Secret answer_otp_challenge(const OtpChallenge& challenge, const OtpTokenInfo& token, const Key& armor_key,
                            ByteView code, ByteView pin);

}  // namespace sesame::krb
