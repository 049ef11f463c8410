// What the client sends to the AS, and which of its replies it refuses after a relay has changed them.
#include "libbase/causes/login.hpp"
#include "libbase/crypto/cms_signer.hpp"
#include "libtoken/kerberos/otp_messages.hpp"
#include "libtoken/spake/client.hpp"
#include "tests/kerberos/requests.hpp"
#include "tests/login/relay.hpp"
#include "tests/support/hex.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;
using Types = std::vector<std::int32_t>;

class RelayedLogin : public Requests {
 protected:
  RelayedLogin() {
    keys_of("alice");
    first_offer = send_to_kds(as_request("alice", {}, std::nullopt));
    request.transport = [this](ByteView message) -> Result<Secret> {
      last_request = to_bytes(message);
      sent.push_back(padata_of_request(message).front().type);
      return Secret::copy_of(relay(send_to_kds(message)));
    };
  }

  Result<client::InitialTicket> run() {
    sent.clear();
    return client::request_initial_ticket(settings, request);
  }

  // The answer to the request with this number, counted from 1, is changed.
  void at_step(std::size_t step, const std::function<Bytes(ByteView)>& change) {
    relay = [=, this](ByteView answer) { return sent.size() == step ? change(answer) : to_bytes(answer); };
  }

  void change_hints(std::size_t step, const std::function<void(krb::MethodData&)>& change) {
    at_step(step, [=](ByteView answer) { return with_padata(answer, change); });
  }

  // A refusal with this code, which offers a timestamp, takes the place of the answer.
  void refuse_at(std::size_t step, std::int32_t code) {
    at_step(step, [=, this](ByteView) {
      auto error = must(der::decode<krb::KrbError>(first_offer));
      error.code = code;
      return der::encode(error);
    });
  }

  krb::Principal alice = named("alice");
  client::KeySource password = client::KeySource::password(alice, bytes_of("alice"));
  client::AsRequest request{.client = named("alice"),
                            .server = named("krbtgt/R"),
                            .keys = &password,
                            .spake_groups = spake::kGroups};
  Bytes first_offer;
  std::function<Bytes(ByteView)> relay = to_bytes;
  Bytes last_request;
  // The first padata type of each request.
  Types sent;
};

constexpr std::int32_t kNoProof = krb::kPaRequestChecksum;
constexpr std::int32_t kSpake = spake::kPaSpake;

TEST_F(RelayedLogin, PasswordUsesSpakeInEitherGroupAndAKeytabUsesATimestamp) {
  EXPECT_EQ(must(run()).method, kSpake);
  EXPECT_EQ(sent, (Types{kNoProof, kSpake, kSpake}));
  request.spake_groups = {};
  EXPECT_EQ(must(run()).method, kSpake);
  // The first release's AS made this offer.
  change_hints(1, [](auto& hints) { remove_padata(hints, kSpake); });
  EXPECT_EQ(must(run()).method, krb::kPaEncTimestamp);
  relay = to_bytes;

  const krb::KeySet keys = keys_of("alice");
  password = client::KeySource::keytab(keys);
  EXPECT_OK(run());
  EXPECT_EQ(sent, (Types{kNoProof, krb::kPaEncTimestamp}));
  change_hints(1, [](auto& hints) { remove_padata(hints, krb::kPaEncTimestamp); });
  EXPECT_EQ(must(run()).method, kSpake);
}

TEST_F(RelayedLogin, NoFailureOfSpakeLeadsToATimestamp) {
  for (const bool is_command : {true, false}) {
    if (!is_command) request.spake_groups = {};
    for (const std::int32_t code : {12, 24, 25, 91}) {
      refuse_at(3, code);
      EXPECT_FALSE(run());
      EXPECT_EQ(sent, (Types{kNoProof, kSpake, kSpake})) << code;
    }
    refuse_at(2, 25);
    EXPECT_FALSE(run());
    EXPECT_EQ(sent, (Types{kNoProof, kSpake}));
  }
}

TEST_F(RelayedLogin, KdcWithoutOurGroupsGetsArmorFromACommandAndATimestampFromTheLibrary) {
  refuse_at(2, 24);
  EXPECT_TRUE(must(run()).was_armored);
  EXPECT_EQ(std::ranges::count(sent, krb::kPaEncTimestamp), 0);
  request.spake_groups = {};
  EXPECT_OK(run());
  EXPECT_EQ(sent, (Types{kNoProof, kSpake, krb::kPaEncTimestamp}));
}

TEST_F(RelayedLogin, LibraryListsNoGroupsToAKdcThatMayNotBeOurs) {
  request.spake_groups = {};
  Settings other = settings;
  other.realm = "OTHER";
  EXPECT_OK(client::request_initial_ticket(other, request));
  EXPECT_EQ(sent, (Types{kNoProof, krb::kPaEncTimestamp}));
}

TEST_F(RelayedLogin, OfferWithoutSpakeGetsArmorOrNothingWhereTimestampsAreRefused) {
  change_hints(1, [](auto& hints) {
    remove_padata(hints, kSpake);
    remove_padata(hints, krb::kPaFast);
  });
  for (const bool is_by_option : {true, false}) {
    request.refuses_timestamp = is_by_option;
    if (!is_by_option) folder.write("krb5.conf", "[realms]\nR = {\ndisable_encrypted_timestamp = true\n}\n");
    settings.as.allow_anonymous = true;
    EXPECT_TRUE(must(run()).was_armored);
    EXPECT_EQ(std::ranges::count(sent, krb::kPaEncTimestamp), 0);
    settings.as.allow_anonymous = false;
    EXPECT_FAILS(run(), cause::method_not_allowed, "disable_encrypted_timestamp");
    EXPECT_EQ(std::ranges::count(sent, krb::kPaEncTimestamp), 0);
  }
  const krb::KeySet keys = keys_of("alice");
  password = client::KeySource::keytab(keys);
  EXPECT_EQ(must(run()).method, krb::kPaEncTimestamp);
}

TEST_F(RelayedLogin, SpakeNeedsAChallengeAKeyDescriptionAndItsLastStep) {
  change_hints(2, [](auto& hints) { remove_padata(hints, kSpake); });
  EXPECT_FAILS(run(), cause::malformed, "no SPAKE challenge");
  relay = [](ByteView answer) {
    return with_padata(answer, [](auto& hints) { remove_padata(hints, krb::kPaEtypeInfo2); });
  };
  EXPECT_FAILS(run(), cause::malformed, "which key");
  at_step(2, [&](ByteView) {
    return send_to_kds(as_request("alice", {}, timestamp(keys_of("alice")[0].key, now)));
  });
  EXPECT_FAILS(run(), cause::request_modified, "before SPAKE was finished");
}

TEST_F(RelayedLogin, GuessThatMayBeARepeatIsNotMade) {
  change_hints(1, [](auto& hints) { hints.push_back({krb::kPaRecentFailure}); });
  EXPECT_OK(run());
  password.may_repeat_a_guess = true;
  EXPECT_FAILS(run(), cause::wrong_password, "has just refused one");
  EXPECT_EQ(sent.size(), 1U);
}

TEST_F(RelayedLogin, AlteredRequestIsNoticed) {
  bool is_stripped = false;
  request.transport = [&](ByteView message) -> Result<Secret> {
    auto altered = must(krb::decode_message<krb::KdcRequest>(message, krb::kAsReq));
    if (is_stripped) remove_padata(altered.padata.value(), krb::kPaRequestChecksum);
    altered.padata.value().push_back({9999});
    return Secret::copy_of(send_to_kds(krb::encode_message(altered)));
  };
  EXPECT_FAILS(run(), cause::request_modified, "the login request");
  is_stripped = true;
  EXPECT_FAILS(run(), cause::request_modified);
}

TEST_F(RelayedLogin, PolicyErrorOrAnOfferOfFastAloneBringsArmor) {
  refuse_at(1, 12);
  EXPECT_TRUE(must(run()).was_armored);
  change_hints(1, [](auto& hints) { hints = {{krb::kPaFast}}; });
  EXPECT_TRUE(must(run()).was_armored);
  settings.as.allow_anonymous = false;
  EXPECT_FAILS(run(), cause::method_not_allowed, "--armor CACHE");
}

krb::PaData code_challenge(const krb::OtpTokenInfo& token = {.flags = {krb::OtpFlag::collect_pin}}) {
  return {krb::kPaOtpChallenge,
          der::encode(krb::OtpChallenge{.nonce = bytes_of("nonce"), .tokens = {token}})};
}

TEST_F(RelayedLogin, ChallengeForACodeIsIgnoredOutsideArmor) {
  request.ask_code = []() -> Result<Secret> { return fail(cause::internal, "the code was asked for"); };
  change_hints(1, [](auto& hints) { hints.push_back(code_challenge()); });
  EXPECT_EQ(must(run()).method, kSpake);
}

TEST_F(RelayedLogin, CertificateHolderEchoesTheFreshnessTokenAndTakesNoReplyWithoutPkinit) {
  enroll("alice");
  const auto signer =
      must(crypto::CmsSigner::load(folder.path("alice.identity"), folder.path("alice.identity")));
  request.keys = nullptr;
  request.certificate = &signer;
  EXPECT_EQ(must(run()).method, krb::kPaPkinitRequest);

  change_hints(1, [&](auto& hints) {
    EXPECT_NE(krb::find_padata(padata_of_request(last_request), krb::kPaAsFreshness), nullptr);
    hints = {{krb::kPaAsFreshness, "c0ffee"_hex}};
  });
  std::ignore = run();
  const krb::MethodData padata = padata_of_request(last_request);
  const auto pack = must(crypto::open_cms(
      must(der::decode<krb::PkinitRequest>(padata.at(0).value)).signed_auth_pack, krb::kAuthPackType));
  EXPECT_EQ(to_hex(must(der::decode<krb::AuthPack>(pack.content)).authenticator.freshness.value()), "c0ffee");

  change_hints(2, [](auto& reply) { remove_padata(reply, krb::kPaPkinitReply); });
  EXPECT_FAILS(run(), cause::preauth_unsupported, "did not answer by PKINIT");
}

class ArmoredLogin : public RelayedLogin {
 protected:
  ArmoredLogin() { request.armor = &armor; }

  void change_response(std::size_t step, const std::function<void(krb::FastResponse&)>& change) {
    at_step(step, [=, this](ByteView answer) {
      return with_response(answer, armor_key_of(last_request, armor.credential), change);
    });
  }

  void change_reply(const std::function<void(krb::KdcReply&)>& change) {
    at_step(3, [=](ByteView answer) {
      auto reply = must(krb::decode_message<krb::KdcReply>(answer, krb::kAsRep));
      change(reply);
      return krb::encode_message(reply);
    });
  }

  client::InitialTicket armor{must(log_in("host/app"))};
};

TEST_F(ArmoredLogin, EachAnswerMustBeUnderThisArmorAndForThisRequest) {
  EXPECT_TRUE(must(run()).was_armored);
  EXPECT_EQ(sent, Types(3, krb::kPaFast));
  for (const std::size_t step : {1U, 3U}) {
    change_response(step, [](auto& response) { response.nonce ^= 1; });
    EXPECT_FAILS(run(), cause::bad_armor, "to another request");
    change_hints(step, [](auto& padata) { padata.front().value.back() ^= 1U; });
    EXPECT_FAILS(run(), cause::bad_armor, "cannot open");
  }
  change_hints(3, [](auto& padata) { padata.clear(); });
  EXPECT_FAILS(run(), cause::bad_armor, "without armor");
}

TEST_F(ArmoredLogin, ErrorFromOutsideTheArmorIsNeverActedOn) {
  for (const std::int32_t code : {23, 25}) {
    refuse_at(1, code);
    EXPECT_FAILS(run(), cause::bad_armor);
    EXPECT_EQ(sent.size(), 1U);
    at_step(1, [&](ByteView) { return der::encode(krb::KrbError{.server_time = now, .code = code}); });
    EXPECT_FAILS(run(), cause::bad_armor, "did not take the armor");
  }
  change_response(1, [](auto& response) { remove_padata(response.padata, krb::kPaFastError); });
  EXPECT_FAILS(run(), cause::bad_armor, "holds no error");
}

TEST_F(ArmoredLogin, ReplyMustVouchForItsTicketAndNamesItsClient) {
  change_response(3, [](auto& response) { response.finished.reset(); });
  EXPECT_FAILS(run(), cause::bad_armor, "does not vouch");
  change_reply([&](auto& reply) { reply.ticket = {armor.credential.ticket}; });
  EXPECT_FAILS(run(), cause::bad_armor, "the ticket in the armored reply");
  change_reply([](auto& reply) { reply.client.components = {"bob"}; });
  EXPECT_EQ(must(run()).credential.client, named("alice"));
  change_response(3, [](auto& response) { response.strengthen_key.reset(); });
  EXPECT_FAILS(run(), cause::bad_integrity);
}

TEST_F(ArmoredLogin, KdcMustAnswerAnEncryptedChallenge) {
  const krb::KeySet keys = keys_of("alice");
  password = client::KeySource::keytab(keys);
  EXPECT_EQ(must(run()).method, krb::kPaEncryptedChallenge);
  change_response(2, [](auto& response) { remove_padata(response.padata, krb::kPaEncryptedChallenge); });
  EXPECT_FAILS(run(), cause::bad_armor, "knows the key");
  change_response(2, [](auto& response) {
    std::ranges::find(response.padata, krb::kPaEncryptedChallenge, &krb::PaData::type)->value.back() ^= 1U;
  });
  EXPECT_FAILS(run(), cause::bad_armor, "knows the key");
}

TEST_F(ArmoredLogin, CodeIsAskedForOnlyIfItCanBeGiven) {
  change_response(1, [](auto& response) {
    remove_padata(response.padata, kSpake);
    remove_padata(response.padata, krb::kPaEncryptedChallenge);
    response.padata.push_back(code_challenge({.flags = {krb::OtpFlag::must_encrypt_nonce}}));
  });
  EXPECT_FAILS(run(), cause::method_not_allowed, "needs a one-time code");
  request.ask_code = []() -> Result<Secret> { return fail(cause::internal, "the code was asked for"); };
  EXPECT_FAILS(run(), cause::preauth_unsupported, "kind of one-time code");
  relay = to_bytes;
  request.wants_code = true;
  EXPECT_FAILS(run(), cause::method_not_allowed, "no one-time codes");
}

class AnonymousArmor : public ::testing::Test {
 protected:
  AnonymousArmor() { kdc.certify(); }

  Result<client::InitialTicket> run() const {
    return client::request_armor(settings, "R", [this](ByteView request) -> Result<Secret> {
      const Bytes answer = kdc.answer(request);
      return Secret::copy_of(krb::is_message(answer, krb::kError) ? answer : with_padata(answer, change));
    });
  }

  void change_key_info(const std::function<void(krb::KdcDhKeyInfo&)>& edit) {
    kdc.change_key_info = [=](ByteView encoded) {
      auto info = must(der::decode<krb::KdcDhKeyInfo>(encoded));
      edit(info);
      return der::encode(info);
    };
  }

  TemporaryFolder folder;
  AnonymousKdc kdc;
  ClientSettings settings{.realm = "R",
                          .authority = folder.write("authority.pem", kdc.authority.certificate.to_pem())};
  std::function<void(krb::MethodData&)> change = [](auto&) {};
};

TEST_F(AnonymousArmor, KdcMustBeCertifiedByOurAuthorityAsThisRealmsKdc) {
  EXPECT_EQ(must(run()).credential.client, krb::Principal::anonymous());
  for (const char* name : {"alice", "krbtgt/OTHER", "krbtgt/R@OTHER"}) {
    kdc.certify(name);
    EXPECT_FAILS(run(), cause::bad_certificate, "does not name the KDC") << name;
  }
  kdc.certify("krbtgt/R", krb::kClientPurpose);
  EXPECT_FAILS(run(), cause::bad_certificate, "key purpose");
  kdc = AnonymousKdc();
  kdc.certify();
  EXPECT_FAILS(run(), cause::bad_certificate, "the KDC's certificate");
}

TEST_F(AnonymousArmor, RevokedCertificateIsRefusedEvenByAnOldList) {
  const auto list = must(kdc.authority.issue_crl({{kdc.certificate.value().serial_number(), kdc.now - 2h}},
                                                 kdc.now - 2h, kdc.now - 1h));
  folder.write("authority.crl", list.to_pem());
  EXPECT_FAILS(run(), cause::certificate_revoked);
  kdc.certify();
  EXPECT_OK(run());
}

TEST_F(AnonymousArmor, KdcsTimeMendsASlowClockButRevivesNoCertificate) {
  kdc.now += 72h;
  kdc.certify();
  EXPECT_OK(run());
  kdc.now -= 144h;
  kdc.certify("krbtgt/R", krb::kKdcPurpose, 1h);
  EXPECT_FAILS(run(), cause::certificate_expired);
}

TEST_F(AnonymousArmor, KeyInfoMustBeSignedForThisRequestAndHoldAProperValue) {
  change_key_info([](auto& info) { info.nonce ^= 1; });
  EXPECT_FAILS(run(), cause::request_modified, "another request");
  Bytes value = "020101"_hex;
  change_key_info([&](auto& info) { info.public_value = value; });
  EXPECT_FAILS(run(), cause::weak_group);
  value = "02820101"_hex;
  value.resize(value.size() + 257, 1);
  EXPECT_FAILS(run(), cause::weak_group, "too long");

  // This is a SignedData with no signer.
  const Bytes bare =
      "3027 06092a864886f70d010702 a01a 3018 020103 3100 300f 06072b060105020302 a004 04023000 3100"_hex;
  change = [&](auto& padata) {
    padata.front().value = der::encode_tagged(der::context(0), krb::DhReply{bare});
  };
  EXPECT_FAILS(run(), cause::bad_signature, "not signed");
}

TEST_F(AnonymousArmor, SessionKeyMustComeFromTheKeyContribution) {
  kdc.uses_contribution = false;
  EXPECT_FAILS(run(), cause::request_modified, "does not come from");
  change = [](auto& padata) { remove_padata(padata, krb::kPaKeyContribution); };
  EXPECT_FAILS(run(), cause::request_modified, "no key contribution");
}

}  // namespace
}  // namespace sesame::test
