// Those who hold a real key, of a user, a PVF, a KDS or a PAS, and use it for what it is not.
#include "libpac/issue.hpp"
#include "libtoken/client/keying.hpp"
#include "libtoken/client/login.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/ecma/first_token.hpp"
#include "libtoken/ecma/key_block.hpp"
#include "libtoken/ecma/signing.hpp"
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
    EXPECT_FAILS(process_as_pvf("b", number, "web/a@AWAY", block), Cause::not_served_here);

    // The name in the ticket is the only "web", "a" that stands as two strings.
    std::string rewritten(text_of(block));
    const std::string_view sname =
        "\x1b\x03web\x1b\x01"
        "a";
    rewritten.at(rewritten.find(sname) + sname.size() - 1) = 'b';
    EXPECT_FAILS(process_as_pvf("b", number, "web/b@AWAY", bytes_of(rewritten)),
                 number == 2 ? Cause::bad_key_block : Cause::wrong_ticket);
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
  EXPECT_TRUE(away.audited(Daemon::pvf, Cause::wrong_certificate, "is not for the KDS"));
  present(hybrid_from(kds_of(home), {{"alice"}, "AWAY"}), real_pac);
  EXPECT_TRUE(away.audited(Daemon::pvf, Cause::untrusted_path, "cannot speak for"));
  present(hybrid_from(kds_of(home), alice_at_home, whole_seconds(current_time()) - Seconds(601)), real_pac);
  EXPECT_TRUE(away.audited(Daemon::pvf, Cause::ticket_expired, "the key block expired"));
  present(hybrid_from(kds_of(home), alice_at_home, whole_seconds(current_time()) + Seconds(3600)), real_pac);
  EXPECT_TRUE(away.audited(Daemon::pvf, Cause::ticket_not_yet_valid, "the key block"));

  client::Keying altered = keying(3, web);
  const auto ticket = must(der::decode<ecma::PublicTicket>(altered.credential.ticket));
  const_cast<std::uint8_t&>(ticket.block.signature.value.back()) ^= 1U;
  present(altered, real_pac);
  EXPECT_TRUE(away.audited(Daemon::pvf, Cause::bad_signature, "not signed by"));
}

TEST_F(Forgeries, ForeignPasCannotAssertALocalNameOrAnUnlistedGroup) {
  const client::Keying with = keying(3, web);
  const Attempt boastful =
      present(with, forged_pac(pas_of(home), "HOME",
                               {.access_identity = {"alice"}, .groups = {"staff", "wheel", "staff@AWAY"}}));
  EXPECT_EQ(boastful.values("group"), "staff@HOME") << boastful.status.text;

  present(with, forged_pac(pas_of(home), "HOME", {.access_identity = {"alice@AWAY"}}));
  EXPECT_TRUE(away.audited(Daemon::pvf, Cause::pac_attributes, "cannot speak for the name"));
  present(with, forged_pac(pas_of(home), "AWAY", {.access_identity = {"alice"}}));
  EXPECT_TRUE(away.audited(Daemon::pvf, Cause::untrusted_signer, ""));
}

TEST_F(Forgeries, OnlyAPasSignsPacs) {
  for (const Identity& signer : {of_alice(), kds_of(home)}) {
    present(keying(3, web), forged_pac(signer, "HOME", {.access_identity = {"alice"}}));
    EXPECT_TRUE(away.audited(Daemon::pvf, Cause::untrusted_signer, ""));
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
    EXPECT_TRUE(away.audited(Daemon::pvf, Cause::pac_protection,
                             pac == real_pac ? "not sealed" : "sealed for another PVF"));
  }
  EXPECT_FALSE(present(keying(2, web), sealed_for(here), 2).is_open());
}

}  // namespace
}  // namespace sesame::test
