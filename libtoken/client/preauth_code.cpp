// A one-time code, with the password as its PIN (RFC 6560). The method is chosen only under armor.
#include "libbase/causes/login.hpp"
#include "libtoken/client/preauth_method.hpp"
#include "libtoken/kerberos/otp_messages.hpp"

namespace sesame::client {
namespace {

// A token that must be given a challenge, or whose code must be hashed, is not supported.
bool takes_a_plain_code(const krb::OtpTokenInfo& token) {
  return !token.challenge && !token.hash_algorithms && !token.flags.has(krb::OtpFlag::must_encrypt_nonce);
}

class OneTimeCodeMethod final : public PreauthMethod {
 public:
  Result<krb::PaData> next(const PreauthState& state) override {
    TRY_ASSIGN(challenge, der::decode<krb::OtpChallenge>(state.hint(krb::kPaOtpChallenge)->value));
    const auto token = std::ranges::find_if(challenge.tokens, takes_a_plain_code);
    if (token == challenge.tokens.end()) {
      return fail(cause::preauth_unsupported,
                  "the KDC asks for a kind of one-time code that is not supported");
    }
    TRY_ASSIGN(code, state.request.ask_code());
    const Secret answer = krb::answer_otp_challenge(challenge, *token, *state.armor_key, code.view(),
                                                    state.request.keys->typed_password.value_or(ByteView()));
    return krb::PaData{krb::kPaOtpRequest, to_bytes(answer.view())};
  }

  // §3.6
  Result<krb::Key> reply_key(const PreauthState& state, const krb::MethodData& /*padata*/,
                             std::int32_t /*enctype*/) override {
    return state.armor_key->copy();
  }
};

}  // namespace

std::unique_ptr<PreauthMethod> start_one_time_code() {
  return std::make_unique<OneTimeCodeMethod>();
}

}  // namespace sesame::client
