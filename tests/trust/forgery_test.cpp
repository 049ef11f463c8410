// Those who hold a real key, of a user, a PVF, a KDS or a PAS, and use it for what it is not.
#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/authority.hpp"
#include "libbase/crypto/legacy.hpp"
#include "libpac/issue.hpp"
#include "libtoken/client/keying.hpp"
#include "libtoken/client/login.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/ecma/first_token.hpp"
#include "libtoken/ecma/key_block.hpp"
#include "libtoken/ecma/signing.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"
#include "tests/trust/fixture.hpp"

namespace sesame::test {
namespace {

using crypto::Identity;

class Forgeries : public TwoDomains {
 protected:
  static const ecma::Mechanism& option(std::uint32_t number) {
    return *must(ecma::Mechanism::find({pac::parse_oid(cat("1.3.12.0.235.4.", number, ".5")).value()}));
  }

  static Identity kds_of(const Domain& domain) {
    return must(Identity::load(domain.settings().kds.signing_key, domain.settings().kds.certificate));
  }
  static Identity pas_of(const Domain& domain) {
    return must(Identity::load(domain.settings().pas.signing_key, domain.settings().pas.certificate));
  }
  Identity of_alice() const { return must(Identity::load(home.folder().path("alice.pem"))); }

  client::Login login() const {
    return must(client::Login::open(must(client::Cache::named(home.cache("alice")))));
  }

  client::Keying keying(std::uint32_t number, const krb::Principal& target) const {
    client::Login session = login();
    return must(client::key_for(home.settings(), option(number), session, target));
  }

  Bytes forged_pac(const Identity& signer, const std::string& realm, pac::Privileges privileges) const {
    const auto issuer =
        must(pac::Issuer::create(realm, krb::Principal::pas(realm).text(), signer.key, signer.certificate()));
    const auto real = must(der::decode<pac::GeneralisedCertificate>(real_pac));
    pac::AttributeMaker maker;
    const pac::Validity validity{whole_seconds(current_time()), whole_seconds(current_time()) + Seconds(600)};
    pac::PacContents contents = *must(pac::contents_of(real));
    contents.privileges = must(pac::contents_for({.privileges = std::move(privileges)}, maker)).privileges;
    return must(issuer.sign(contents, 1, validity));
  }

  Attempt present(const client::Keying& with, const Bytes& pac, std::uint32_t number = 3) const {
    const ecma::Proposal proposal{.ticket = with.credential,
                                  .pacs = {{.certificate = {pac}}},
                                  .now = current_time(),
                                  .mechanism = &option(number),
                                  .scheme = with.scheme};
    away.shell().enter();
    Attempt made;
    made.status = made.server.accept(text_of(must(ecma::make_first_token(proposal)).token));
    return made;
  }

  // As the sender, for Alice and the web service of the other domain.
  client::Keying hybrid_from(const Identity& sender, const krb::Principal& client,
                             Instant now = whole_seconds(current_time())) const {
    const ecma::BasicKey basic{client, ecma::BasicKey::random_key(), now, now + Seconds(600)};
    const Bytes block = must(ecma::make_signed_block(option(3), ecma::Scheme::hybrid, basic, web, sender,
                                                     kds_of(away).certificate(), now));
    return {{client, web, basic.key.copy(), {}, {}, block}, ecma::Scheme::hybrid};
  }

  Result<Secret> process_as_pvf(const std::string& host, std::uint32_t number, const std::string& target,
                                ByteView block) const {
    const auto name = krb::Principal::pvf(host, "AWAY");
    away.shell().must_run({"sesamectl", "keytab", name.name(), away.folder().path("taken.keytab")});
    const krb::KeySet keys = must(krb::load_keys(away.folder().path("taken.keytab"), name));
    const auto pvf = must(client::request_initial_ticket(
        away.settings(), name, krb::Principal::ticket_granting("AWAY"), client::KeySource::keytab(keys)));
    return client::call_kds(away.settings(), pvf.credential, rpc::Operation::process_ki,
                            der::encode(rpc::ProcessRequest{option(number).oid, target, block}),
                            current_time());
  }

  void add_second_host() const {
    away.shell().must_run({"sesamectl", "host", "add", "b", away.folder().path("b.host")});
    away.shell().must_run(
        {"sesamectl", "apply", away.folder().write("more.toml", "services.'web/b'.pvf = 'b'")});
  }

  const krb::Principal web{{"web", "a"}, "AWAY"};
  const krb::Principal alice_at_home{{"alice"}, "HOME"};
  const Bytes real_pac = must(login().pac(home.settings())).pac;
};

TEST_F(Forgeries, ProcessKiAnswersOnlyThePvfThatServesTheTarget) {
  add_second_host();
  for (const std::uint32_t number : {2U, 3U}) {
    const Bytes block = keying(number, web).credential.ticket;
    EXPECT_OK(process_as_pvf("a", number, "web/a@AWAY", block));
    EXPECT_FAILS(process_as_pvf("b", number, "web/a@AWAY", block), cause::not_served_here);

    // The name in the ticket is the only "web", "a" that stands as two strings.
    std::string rewritten(text_of(block));
    const std::string_view sname =
        "\x1b\x03web\x1b\x01"
        "a";
    rewritten.at(rewritten.find(sname) + sname.size() - 1) = 'b';
    EXPECT_FAILS(process_as_pvf("b", number, "web/b@AWAY", bytes_of(rewritten)),
                 number == 2 ? cause::bad_key_block : cause::wrong_ticket);
  }
}

TEST_F(Forgeries, FailedKeyDecryptionLooksTheSameWhateverItsCause) {
  const Bytes block = keying(3, web).credential.ticket;
  const auto refusal_of = [&](const Identity& signer, const std::function<void(Bytes&)>& change) {
    auto ticket = must(der::decode<ecma::PublicTicket>(block));
    ecma::SignedPkbPart part = ticket.block.part.value;
    Bytes encrypted = to_bytes(part.key.encrypted_key);
    change(encrypted);
    const Bytes subject = signer.certificate().subject_name();
    const Bytes authority = signer.certificate().issuer_name();
    const Bytes serial = signer.certificate().serial_number();
    const Bytes certificate = signer.certificate().to_der();
    part.key.encrypted_key = encrypted;
    part.issuer.directory_name = der::Any{subject};
    const Bytes encoded = der::encode(part);
    const Bytes value = signer.key.sign(encoded);
    ticket.block = {{encoded},
                    {.value = value,
                     .authority = pac::Identifier{.directory_name = der::Any{authority}},
                     .certificate = pac::SignerCertificate{.serial_number = der::Any{serial}}},
                    {certificate}};
    const auto processed = process_as_pvf("a", 3, web.text(), der::encode(ticket));
    return processed ? "accepted" : processed.error().message;
  };
  EXPECT_EQ(refusal_of(kds_of(home), [](Bytes&) {}), "accepted");

  // Another KDS, and a trusted one, signs the same ciphertext as its own: hashedName gives it away.
  const std::string resigned = refusal_of(kds_of(away), [](Bytes&) {});
  EXPECT_CONTAINS(resigned, "cannot open the key block's key");
  EXPECT_EQ(refusal_of(kds_of(home), [](Bytes& key) { key.back() ^= 1U; }), resigned);
  EXPECT_EQ(refusal_of(kds_of(home), [](Bytes& key) { key.pop_back(); }), resigned);
  EXPECT_EQ(refusal_of(kds_of(home),
                       [&](Bytes& key) {
                         key = must(ecma::encrypt_for(ecma::Signing::modern, kds_of(away).certificate(),
                                                      bytes_of("no PlainKey")));
                       }),
            resigned);
}

TEST_F(Forgeries, KeyBlockMustBeSignedByAKdsForItsOwnUsersAndBeCurrent) {
  present(hybrid_from(of_alice(), alice_at_home), real_pac);
  EXPECT_TRUE(away.audited(Daemon::pvf, cause::wrong_certificate, "is not for the KDS"));
  present(hybrid_from(kds_of(home), {{"alice"}, "AWAY"}), real_pac);
  EXPECT_TRUE(away.audited(Daemon::pvf, cause::untrusted_path, "cannot speak for"));
  present(hybrid_from(kds_of(home), alice_at_home, whole_seconds(current_time()) - Seconds(601)), real_pac);
  EXPECT_TRUE(away.audited(Daemon::pvf, cause::ticket_expired, "the key block expired"));
  present(hybrid_from(kds_of(home), alice_at_home, whole_seconds(current_time()) + Seconds(3600)), real_pac);
  EXPECT_TRUE(away.audited(Daemon::pvf, cause::ticket_not_yet_valid, "the key block"));

  client::Keying altered = keying(3, web);
  const auto ticket = must(der::decode<ecma::PublicTicket>(altered.credential.ticket));
  const_cast<std::uint8_t&>(ticket.block.signature.value.back()) ^= 1U;
  present(altered, real_pac);
  EXPECT_TRUE(away.audited(Daemon::pvf, cause::bad_signature, "not signed by"));
}

TEST_F(Forgeries, RetiredTrustKeyEndsTheKeyBlocksThatWereCachedUnderIt) {
  const auto stage = [&](const char* verb) {
    away.shell().must_run({"sesamectl", "key", verb, "trust:HOME", "--force"}, std::string(32, 'n'));
  };
  const client::Keying under_old_key = keying(2, web);
  stage("prepare");
  stage("activate");
  // Once the PVF serves a new name, it has heard of those stages too.
  away.edit("domain.toml", "mail/a", "news/a");
  away.shell().must_run({"sesamectl", "apply"});
  ASSERT_TRUE(attempt(away.login("alice"), away.shell(), {.target = "news@a"}).is_open());
  ASSERT_TRUE(present(under_old_key, real_pac, 2).is_open());

  stage("retire");
  EXPECT_TRUE(soon([&] { return !present(under_old_key, real_pac, 2).is_open(); }));
  EXPECT_TRUE(away.audited(Daemon::pvf, cause::bad_key_block, "cannot open the key block's key"));
}

TEST_F(Forgeries, ForeignPasCannotAssertALocalNameOrAnUnlistedGroup) {
  const client::Keying with = keying(3, web);
  const Attempt boastful =
      present(with, forged_pac(pas_of(home), "HOME",
                               {.access_identity = {"alice"}, .groups = {"staff", "wheel", "staff@AWAY"}}));
  EXPECT_EQ(boastful.values("group"), "staff@HOME") << boastful.status.text;

  present(with, forged_pac(pas_of(home), "HOME", {.access_identity = {"alice@AWAY"}}));
  EXPECT_TRUE(away.audited(Daemon::pvf, cause::pac_attributes, "cannot speak for the name"));
  present(with, forged_pac(pas_of(home), "AWAY", {.access_identity = {"alice"}}));
  EXPECT_TRUE(away.audited(Daemon::pvf, cause::untrusted_signer, ""));
}

TEST_F(Forgeries, SignedRequestServesOnlyItsSignersPartItsTargetAndItsRecipient) {
  const auto pvf = must(Identity::load(away.settings().pvf.signing_key, away.settings().pvf.certificate));
  const ecma::DomainTrust trust("HOME", must(crypto::Certificate::load(home.settings().authority)));
  const auto open = [&](std::uint32_t number, const Identity& sender, const krb::Principal& at,
                        const Identity& opener) -> Result<ecma::BasicKey> {
    const ecma::Scheme scheme = option(number).option->within_domain;
    const Instant now = whole_seconds(current_time());
    const ecma::BasicKey basic{alice_at_home, ecma::BasicKey::random_key(), now, now + Seconds(600)};
    const Bytes block = must(ecma::make_signed_block(option(number), scheme, basic, web, sender,
                                                     (number == 4 ? kds_of(away) : pvf).certificate(), now));
    return must(ecma::SignedBlock::read(option(number), {scheme, block}))
        .open(trust, at, opener, {now, Seconds(300)});
  };
  const krb::Principal mail{{"mail", "a"}, "AWAY"};
  EXPECT_OK(open(4, of_alice(), web, kds_of(away)));
  const Instant start = whole_seconds(current_time());
  const Bytes aimless =
      must(ecma::make_signed_block(option(4), ecma::Scheme::asymmetric,
                                   {alice_at_home, ecma::BasicKey::random_key(), start, start + Seconds(600)},
                                   web, of_alice(), kds_of(away).certificate(), start));
  EXPECT_FAILS(must(ecma::SignedBlock::read(option(4), {option(4).option->within_domain, aimless}))
                   .open(trust, web, kds_of(away), {start, Seconds(300)}),
               cause::bad_key_block, "does not name its target");
  const Instant far = from_unix(2'600'000'000);
  EXPECT_FAILS(ecma::make_signed_block(option(3), ecma::Scheme::hybrid,
                                       {alice_at_home, ecma::BasicKey::random_key(), far, far}, web,
                                       of_alice(), pvf.certificate(), far),
               cause::limit_exceeded);
  EXPECT_FAILS(open(4, of_alice(), mail, kds_of(away)), cause::wrong_ticket);
  EXPECT_FAILS(open(4, kds_of(home), web, kds_of(away)), cause::wrong_certificate);
  EXPECT_OK(open(5, kds_of(home), web, pvf));
  EXPECT_FAILS(open(5, kds_of(home), mail, pvf), cause::wrong_ticket);
  EXPECT_FAILS(open(5, of_alice(), web, pvf), cause::wrong_certificate);
  EXPECT_FAILS(open(6, of_alice(), web, kds_of(away)), cause::bad_key_block, "another recipient");

  // Their authority certifies one of its own users under the subject of one of ours.
  const auto theirs = must(crypto::Authority::from(
      must(Identity::load(away.folder().path("keys/authority.key"), away.settings().authority))));
  const krb::Principal mallory{{"mallory"}, "AWAY"};
  const auto borrowed =
      theirs.issue(pvf.key.public_key(), der::encode(krb::CertifiedName{"AWAY", mallory.wire()}),
                   {.common_name = "alice",
                    .not_before = current_time() - Seconds(9),
                    .not_after = current_time() + Seconds(600),
                    .organisation = "HOME"});
  EXPECT_FAILS(ecma::DomainTrust("AWAY", theirs.certificate)
                   .check(borrowed.to_der(), ecma::Part::user, crypto::KeyUsage::signing, current_time()),
               cause::wrong_certificate, "organisation");
}

TEST_F(Forgeries, SharedKeyLetsNoDomainSpeakForAnotherNorSealForAnotherTarget) {
  const auto shared =
      krb::Key::from_password(krb::kEnctypes.front(), bytes_of("0123456789abcdefghijklmnopqrstuv"),
                              "HOMEkrbtgtAWAY", krb::kEnctypes.front().default_iterations);
  const auto process_for = [&](const krb::Principal& client) {
    const Instant now = whole_seconds(current_time());
    const ecma::BasicKey basic{client, ecma::BasicKey::random_key(), now, now + Seconds(600)};
    const Bytes made = basic.ticket(web, ecma::interdomain_key(shared, web));
    auto ticket = must(der::decode<krb::Ticket>(made));
    ticket.realm = "HOME";
    return process_as_pvf("a", 2, web.text(), der::encode(ticket));
  };
  EXPECT_OK(process_for(alice_at_home));
  EXPECT_FAILS(process_for({{"alice"}, "AWAY"}), cause::untrusted_path, "cannot speak for");

  const rpc::PacForm form{to_bytes(der::Oid(option(1).oid).contents), "mail/a@AWAY",
                          keying(1, web).sealing_key};
  EXPECT_FAILS(login().pac(home.settings(), {.form = form}), cause::bad_key_block, "another target");
}

TEST_F(Forgeries, ForwardedOrRevokedLoginGetsNoKeyBlockAndPresentsNoPac) {
  const auto get_ki = [&](const krb::Credential& tgt) {
    return client::call_kds(home.settings(), tgt, rpc::Operation::get_ki,
                            der::encode(rpc::KeyRequest{option(3).oid, web.text()}), current_time());
  };
  alice.must_run({"kinit", "-f", "alice"}, cat(kPassword, "\n"));
  const krb::Principal local{{"web", "h"}, "HOME"};
  const auto pvf_keys = must(krb::load_keys(home.settings().pvf.keytab, krb::Principal::pvf("h", "HOME")));
  const krb::KeySet keys = krb::served_keys(pvf_keys, local);
  client::Keying with = keying(3, local);
  auto sealed = must(der::decode<krb::Ticket>(with.credential.ticket));
  auto part = must(krb::unseal<krb::EncTicketPart>(keys.front().key, krb::Usage::ticket, sealed.encrypted));
  part.value.flags = {krb::TicketFlag::forwarded, krb::TicketFlag::pre_authenticated};
  sealed.encrypted = krb::seal(keys.front().key, krb::Usage::ticket, part.value, keys.front().version);
  with.credential.ticket = der::encode(sealed);
  const Bytes pac = must(login().pac(home.settings())).pac;
  const Bytes token =
      must(ecma::make_first_token(
               {.ticket = with.credential, .pacs = {{.certificate = {pac}}}, .now = current_time()}))
          .token;
  EXPECT_FAILS(client::validate_at_pvf(home.settings(), token, {}, {}), cause::forwarded_ticket);

  EXPECT_OK(get_ki(login().tgt()));
  EXPECT_FAILS(get_ki(must(login().forwarded_tgt(home.settings()))), cause::forwarded_ticket);
  home.shell().must_run({"sesamectl", "revoke", "alice"});
  EXPECT_FAILS(get_ki(login().tgt()), cause::login_revoked);
}

TEST_F(Forgeries, ReplacedPvfLosesItsSealingKey) {
  add_second_host();

  const auto sealing_key = [&] {
    const auto name = krb::Principal::pvf("b", "AWAY");
    const std::string keytab = away.folder().write("taken.keytab", "");
    away.shell().must_run({"sesamectl", "keytab", name.name(), keytab});
    const krb::KeySet keys = must(krb::load_keys(keytab, name));
    const auto ticket = must(client::request_initial_ticket(
        away.settings(), name, krb::Principal::pas("AWAY"), client::KeySource::keytab(keys)));
    const Secret list = must(
        client::call_pas(away.settings(), ticket.credential, rpc::Operation::get_served, {}, current_time()));
    return to_hex(must(der::decode<rpc::ServedList>(list.view())).sealing_keys.at(0));
  };
  const std::string stolen = sealing_key();
  away.shell().must_run({"sesamectl", "host", "add", "b", away.folder().path("b2.host"), "--replace"});
  EXPECT_NE(sealing_key(), stolen);
}

TEST(Seals, OneRc4SealOfAPacDoesNotGiveAwayTheNext) {
  const pac::Protector sealer = ecma::sealing_with(
      *must(ecma::Mechanism::find({pac::parse_oid("1.3.12.0.235.4.1.3").value()})), Bytes(32, 1));
  const auto key_stream = [&](std::string_view body) {
    Bytes seal = must(sealer.protect(bytes_of(body)));
    std::ranges::transform(seal, crypto::legacy::md5({bytes_of(body)}), seal.begin(), std::bit_xor<>());
    return seal;
  };
  EXPECT_NE(key_stream("one"), key_stream("another"));
}

TEST_F(Forgeries, OnlyAPasSignsPacs) {
  for (const Identity& signer : {of_alice(), kds_of(home)}) {
    present(keying(3, web), forged_pac(signer, "HOME", {.access_identity = {"alice"}}));
    EXPECT_TRUE(away.audited(Daemon::pvf, cause::untrusted_signer, ""));
  }
}

TEST_F(Forgeries, SealedPacServesOnlyAtItsOwnPvfAndOnlyInOptionOne) {
  add_second_host();
  const auto sealed_for = [&](const client::Keying& with) {
    return must(login().pac(home.settings(),
                            {.form = rpc::PacForm{to_bytes(der::Oid(option(1).oid).contents),
                                                  with.credential.server.text(), with.sealing_key}}))
        .pac;
  };
  const client::Keying here = keying(1, web);
  EXPECT_TRUE(present(here, sealed_for(here), 1).is_open());
  for (const Bytes& pac : {sealed_for(keying(1, {{"web", "b"}, "AWAY"})),
                           sealed_for(keying(1, {{"web", "h"}, "HOME"})), real_pac}) {
    EXPECT_FALSE(present(here, pac, 1).is_open());
    EXPECT_TRUE(away.audited(Daemon::pvf, cause::pac_protection,
                             pac == real_pac ? "not sealed" : "sealed for another PVF"));
  }
  EXPECT_FALSE(present(keying(2, web), sealed_for(here), 2).is_open());
}

}  // namespace
}  // namespace sesame::test
