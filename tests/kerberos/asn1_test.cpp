// Erlang's ASN.1 compiler, fed schemas/Kerberos*.asn1, agrees with our codec on the messages of Kerberos's
// extensions.
#include <filesystem>

#include "libbase/crypto/key_agreement.hpp"
#include "libtoken/kerberos/forwarding.hpp"
#include "libtoken/kerberos/indicators.hpp"
#include "libtoken/kerberos/otp_messages.hpp"
#include "libtoken/kerberos/proxy_messages.hpp"
#include "libtoken/spake/client.hpp"
#include "services/as/cookie.hpp"
#include "tests/kerberos/requests.hpp"
#include "tests/support/command.hpp"
#include "tests/support/hex.hpp"

namespace sesame::test {
namespace {

using namespace krb;

class KerberosSchemas : public Requests {
 protected:
  void sample(std::string_view type, ByteView bytes) {
    jobs.push_back(cat(type, ":", folder.write(cat("sample-", jobs.size()), text_of(bytes))));
  }

  void sample_inside(std::string_view type, const Key& key, Usage usage, const EncryptedData& sealed) {
    sample(type, must(decrypt(key, usage, sealed)).view());
  }

  void sample_fast() {
    const Armor armor(must(log_in("host/app")));
    for (const MethodData& padata : {MethodData(), armor.challenge(keys_of("alice").front().key, now)}) {
      const Bytes request = armored_login(armor, padata);
      const Bytes asked = must(decode_message<KdcRequest>(request, kAsReq)).padata.value().front().value;
      sample("KerberosFast:PA-FX-FAST-REQUEST", asked);
      sample_inside("KerberosFast:KrbFastReq", armor.key, Usage::armored_request,
                    must(der::decode_tagged<ArmoredRequest>(kArmoredData, asked)).encrypted);
      const Bytes answer = send_to_kds(request);
      sample("KerberosFast:PA-FX-FAST-REPLY", Armor::padata_in(answer));
      sample("KerberosFast:KrbFastResponse", armor.open(answer).storage.view());
    }
  }

  void sample_spake() {
    const Bytes support = spake::support_message();
    const Bytes reply = send_to_kds(as_request("alice", {}, MethodData{{spake::kPaSpake, support}}));
    const auto hints = must(der::decode<MethodData>(must(der::decode<KrbError>(reply)).data.value()));
    const Bytes& challenge = find_padata(hints, spake::kPaSpake)->value;
    for (const Bytes& message :
         {support, challenge, must(spake::respond(random_key(), support, challenge, {})).message})
      sample("KerberosSpake:PA-SPAKE", message);
    const auto cookie =
        must(unseal<as::Cookie>(keys_of("kadmin/changepw").front().key, Usage::cookie,
                                must(der::decode<EncryptedData>(find_padata(hints, kPaCookie)->value))));
    sample("KerberosSpake:Cookie", cookie.storage.view());
    sample("KerberosSpake:SpakeState", cookie->state);
  }

  void sample_pkinit() {
    const Ask ask{.options = {KdcOption::request_anonymous}};
    const Bytes request = pkinit_login("WELLKNOWN/ANONYMOUS", nullptr, ask, [&](AuthPack& pack) {
      sample("KerberosPkinit:AuthPack", der::encode(pack));
    });
    sample("KerberosPkinit:PA-PK-AS-REQ",
           must(decode_message<KdcRequest>(request, kAsReq)).padata.value().front().value);
    const Bytes reply = send_to_kds(request);
    const MethodData padata = must(decode_message<KdcReply>(reply, kAsRep)).padata.value();
    sample("KerberosPkinit:PA-PK-AS-REP", padata.at(0).value);
    sample("KerberosPkinit:PA-PKINIT-KX", padata.at(1).value);
    const auto info = must(der::decode_tagged<DhReply>(der::context(0), padata.at(0).value));
    sample("KerberosPkinit:KDCDHKeyInfo", must(crypto::open_cms(info.signed_key_info, kDhKeyType)).content);

    Bytes key = crypto::sample_public_key();
    key.at(100) ^= 1U;
    const Bytes refusal = send_to_kds(pkinit_login("WELLKNOWN/ANONYMOUS", nullptr, ask,
                                                   [&](AuthPack& pack) { pack.public_key = der::Any{key}; }));
    const ByteView data = must(der::decode<KrbError>(refusal)).data.value();
    sample("Kerberos:TYPED-DATA", data);
    sample("KerberosPkinit:TD-DH-PARAMETERS", must(der::decode<std::vector<TypedDatum>>(data)).at(0).value);
  }

  void sample_password_change(const Bytes& data) {
    const Credential held = must(log_in("alice", {"kadmin/changepw"}));
    const PasswordReply reply = send_to_password_service(password_request(held, {data, 0xff80}));
    EXPECT_EQ(reply.code, 0) << reply.text;
    sample("KerberosPassword:ChangePasswdData", der::encode(must(der::decode<PasswordChange>(data))));
    sample("Kerberos:AP-REP", reply.ap_reply);
    sample_inside("Kerberos:EncAPRepPart", held.session_key, Usage::ap_reply,
                  must(der::decode<ApReply>(reply.ap_reply)).encrypted);
    sample("Kerberos:KRB-PRIV", reply.rest);
    sample_inside("Kerberos:EncKrbPrivPart", password_subkey, Usage::private_message,
                  must(der::decode<PrivateMessage>(reply.rest)).encrypted);
  }

  void sample_one_time_code() {
    const Key armor = random_key();
    const OtpTokenInfo token{.flags = {OtpFlag::collect_pin, OtpFlag::separate_pin_required},
                             .vendor = bytes_of("vendor"),
                             .length = 6,
                             .format = 0,
                             .token_id = bytes_of("id")};
    const OtpChallenge challenge{.nonce = bytes_of("nonce"), .tokens = {token}, .salt = bytes_of("salt")};
    sample("KerberosOtp:PA-OTP-CHALLENGE", der::encode(challenge));
    const Secret answer =
        answer_otp_challenge(challenge, token, armor, bytes_of("123456"), bytes_of("a PIN"));
    sample("KerberosOtp:PA-OTP-REQUEST", answer.view());
    sample_inside("KerberosOtp:PA-OTP-ENC-REQUEST", armor, Usage::otp_request,
                  must(der::decode<OtpRequest>(answer.view())).encrypted);
  }

  void sample_forwarding() {
    const Key key = random_key();
    const Bytes message = forward_credential(must(log_in("alice", {.options = {KdcOption::renewable}})), key);
    sample("Kerberos:KRB-CRED", message);
    sample_inside("Kerberos:EncKrbCredPart", key, Usage::credentials,
                  must(der::decode<CredentialMessage>(message)).encrypted);
  }

  // Compiling takes seconds, so the other modules are left out.
  std::string run_erlang(const std::vector<std::string>& more_jobs) const {
    const TemporaryFolder modules;
    for (const auto& entry : std::filesystem::directory_iterator(SESAME_SOURCE_FOLDER "/schemas")) {
      if (entry.path().filename().string().starts_with("Kerberos"))
        std::filesystem::copy(entry, modules.path());
    }
    std::vector<std::string> command{"escript", SESAME_SOURCE_FOLDER "/tests/peers/reencode.escript",
                                     modules.path(), modules.path("erlang")};
    command.insert(command.end(), jobs.begin(), jobs.end());
    command.insert(command.end(), more_jobs.begin(), more_jobs.end());
    return must_run(command);
  }

  std::vector<std::string> jobs;
};

TEST_F(KerberosSchemas, ErlangReencodesOurMessagesAndWeDecodeItsOwn) {
  const Principal alice = named("alice");
  sample_fast();
  sample_spake();
  sample_pkinit();
  sample_forwarding();
  const Bytes cammac =
      find_if_relevant(AuthorizationData{indicators_entry({"otp"}, random_key())}, kAdCammac).value();
  sample("KerberosCammac:AD-CAMMAC", cammac);
  sample("KerberosCammac:AD-AUTHENTICATION-INDICATOR",
         must(der::decode<Cammac>(cammac)).elements.value.at(0).data);
  sample_one_time_code();
  sample("KerberosProxy:KDC-PROXY-MESSAGE", encode_proxied({bytes_of("a request"), "R"}));
  sample_password_change(der::encode(PasswordChange{bytes_of("a new password"), alice.wire(), "R"}));

  const std::string term = folder.write("term", R"(#{signedAuthPack => <<1, 2>>, kdcPkId => <<3>>,
                                                     trustedCertifiers => [#{subjectName => <<4>>}]}.)");
  const std::string encode = cat("KerberosPkinit:PA-PK-AS-REQ:", term, ":", folder.path("encoded"));
  std::string expected;
  for (const std::string& job : jobs) expected += job + ": same\n";
  EXPECT_EQ(run_erlang({"--encode", encode}), cat(expected, encode, ": written\n"));

  const std::string encoded = folder.read("encoded");
  const auto request = must(der::decode<PkinitRequest>(bytes_of(encoded)));
  EXPECT_EQ(to_hex(request.signed_auth_pack), "0102");
  EXPECT_EQ(to_hex(request.kdc_key_id.value()), "03");
}

}  // namespace
}  // namespace sesame::test
