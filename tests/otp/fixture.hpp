// The handlers of a domain whose users have tokens, and the commands that manage those, at the fixture's
// time.
#pragma once

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/kerberos/errors.hpp"
#include "services/admin/commands/commands.hpp"
#include "services/otp/totp.hpp"
#include "services/otp/uses.hpp"
#include "services/revocation/revocations.hpp"
#include "tests/otp/requests.hpp"
#include "tests/support/json.hpp"

namespace sesame::test {

inline constexpr std::string_view kTokensPolicy = R"(
[users]
alice = { groups = ["staff"] }
bob = { groups = ["sales"] }
helen = {}
paul = {}
[services]
"host/app" = {}
[administrators]
tokens = { users = ["helen"], may = ["otp"], over_groups = ["staff"] }
others = { users = ["paul"], may = ["show", "passwd", "unlock", "change", "enroll", "keytab", "revoke"] }
)";

class Codes : public Requests {
 protected:
  Codes() {
    apply(kTokensPolicy);
    armor.emplace(must(log_in("host/app")));
  }

  // An empty name stands for a command on the server.
  admin::AdminSession session_of(const std::string& user, store::Names indicators = {}) {
    admin::AdminContext context{.clock = [this] { return now; }};
    if (!user.empty()) {
      const pac::LoginStanding standing{now, must(store::login_counters(*database, account(user)))};
      rights::Login login{named(user), account(user).id, standing, std::move(indicators), now + Seconds(60)};
      const krb::KeySet keys = must(keyring->keys_of(account(user)));
      if (std::ranges::count(login.indicators, "pkinit") == 0)
        login.key_version = der::encode(keys.empty() ? 0U : keys.front().version);
      context.actor = admin::Actor::remote(std::move(login), "test");
    }
    return admin::AdminSession(settings, std::move(context));
  }

  Result<Fields> command(const admin::Request& request, const std::string& user = "",
                         store::Names indicators = {}) {
    admin::AdminSession session = session_of(user, std::move(indicators));
    TRY_ASSIGN(reply, admin::perform(session, request));
    return fields_of(reply.report.to_json());
  }

  static admin::Request on(const std::string& verb, const std::string& name) {
    return {verb, {{"name", {name}}}};
  }

  // Gives the user a token, and her name as her password.
  Fields add_token(const std::string& user) {
    keys_of(user);
    return must(command(on("otp-add", user)));
  }

  // Returns the code of the token whose report this is, as an app would make it from the URI.
  std::string code_of(const Fields& token, int steps_ahead = 0) const {
    const std::string& uri = token.at("uri");
    Bytes secret;
    unsigned bits = 0;
    unsigned count = 0;
    for (const char digit : uri.substr(uri.find("secret=") + 7, 32)) {
      bits = bits << 5U | static_cast<unsigned>(digit >= 'A' ? digit - 'A' : digit - '2' + 26);
      count += 5;
      if (count >= 8) secret.push_back(static_cast<std::uint8_t>(bits >> (count -= 8)));
    }
    return std::string(text_of(otp::code_at(secret, otp::step_at(now) + steps_ahead).view()));
  }

  Bytes armored(const std::string& user, krb::MethodData padata, const Ask& ask = {}) const {
    const Bytes plain = as_request(user, ask, std::nullopt);
    const krb::FastRequest inner{.padata = std::move(padata),
                                 .body = must(krb::decode_message<krb::KdcRequest>(plain, krb::kAsReq)).body};
    const Bytes ap_request = krb::make_ap_request(armor->tgt, {.subkey = armor->subkey.wire()}, now);
    return as_request(user, ask, krb::MethodData{armor->around(inner, inner.body.bytes, ap_request)});
  }

  krb::MethodData hints_for(const std::string& user) {
    return armor->open(send_to_kds(armored(user, {})))->padata;
  }

  Bytes code_request(const std::string& user, std::string_view password, std::string_view code,
                     const Ask& ask = {}) {
    const CodeChallenge challenge(hints_for(user));
    return armored(user, challenge.padata(challenge.answer(*armor, password, code)), ask);
  }

  // The reply must be under the armor key, strengthened.
  Result<krb::Credential> send_armored(ByteView request) {
    const Bytes reply = send_to_kds(request);
    if (error_code_in(reply) != 0) return Failure(krb::error_in(must(der::decode<krb::KrbError>(reply))));
    const krb::Key strengthener = must(krb::Key::of(armor->open(reply)->strengthen_key.value()));
    return open_reply(reply, strengthener.combined(armor->key, "strengthenkey", "replykey"),
                      krb::Usage::as_reply);
  }

  Result<krb::Credential> log_in_with(const std::string& user, std::string_view password,
                                      std::string_view code, const Ask& ask = {}) {
    return send_armored(code_request(user, password, code, ask));
  }

  std::optional<Armor> armor;
};

}  // namespace sesame::test
