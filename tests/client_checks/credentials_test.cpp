// What the client refuses by itself, before any daemon is asked. No daemon runs here.
#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/authority.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/certificate_login.hpp"
#include "libtoken/client/ecma_handshake.hpp"
#include "libtoken/client/local_names.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/ecma/status.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

class ClientAlone : public ::testing::Test {
 protected:
  // NOLINTBEGIN(concurrency-mt-unsafe): these tests have one thread.
  ClientAlone() {
    setenv("KRB5_CONFIG", "/dev/null", 1);
    unsetenv("SESAME_IDENTITY");
  }
  // NOLINTEND(concurrency-mt-unsafe)

  static const ecma::Mechanism& mechanism_of(std::uint32_t option, std::uint32_t profile) {
    const der::OidConstant oid{1, 3, {12, 0, 235, 4, option, profile}};
    return *must(ecma::Mechanism::find(oid));
  }

  static std::shared_ptr<client::Cache> cache_with(const Secret& contents) {
    auto cache = client::Cache::in_memory();
    must(cache->replace(contents.view()));
    return cache;
  }

  // Returns the path of a file with a key and a certificate of Alice's.
  std::string identity_until(Instant end) const {
    const auto authority = crypto::Authority::create({"root", now - Seconds(7200), now + Seconds(7200)});
    const auto key = crypto::PrivateKey::generate();
    const auto leaf = authority.issue(key.public_key(), der::encode(krb::CertifiedName{"R", alice.wire()}),
                                      {"alice", now - Seconds(7200), end});
    return folder.write("alice.pem", text_of(crypto::Identity{key, {leaf}}.to_pem().view()));
  }

  rpc::Delegation delegation_of(const std::string& owner) const {
    return {.initiator = {owner},
            .delegate = "web/h@R",
            .expires = now + Seconds(600),
            .pacs = {bytes_of("PAC")}};
  }

  TemporaryFolder folder;
  Instant now = whole_seconds(current_time());
  krb::Principal alice = named("alice");
  krb::Credential tgt = sample_ticket("krbtgt/R", now);
  ClientSettings settings{.path = folder.path("absent.toml"),
                          .realm = "R",
                          .servers = {.dns_lookup = false},
                          .pvf = {.socket = folder.path("absent")}};
};

TEST_F(ClientAlone, NeitherProposesNorReadsNorPassesOnALegacyTokenUnlessThatIsAllowed) {
  const ecma::Mechanism& legacy = mechanism_of(3, 1);
  const Bytes token = ecma::error_token(cause::malformed, legacy);
  const client::Acceptor on_any_host{.name = named("web/any"), .match = client::NameMatch::any_host};
  const auto propose = [&] { return client::initiate_ecma(settings, {}, named("web/h"), 0, {}, legacy); };
  EXPECT_FAILS(propose(), cause::legacy_algorithm, "profile 1");
  EXPECT_FAILS(client::accept_ecma_as(settings, token, on_any_host, {}), cause::legacy_algorithm,
               "profile 1");
  EXPECT_FAILS(client::accept_ecma(settings, token, {}, {}), cause::legacy_algorithm, "profile 1");

  // Each call now gets as far as its next step.
  settings.allow_legacy_algorithms = true;
  EXPECT_FAILS(propose(), cause::no_credentials);
  EXPECT_FAILS(client::accept_ecma_as(settings, token, on_any_host, {}), cause::malformed);
  EXPECT_FAILS(client::accept_ecma(settings, token, {}, {}), cause::unreachable);
}

TEST_F(ClientAlone, NeedsACertificateOfTheInitiatorsOwnName) {
  const auto session_of = [&](const client::Initiator& who) {
    return who.session(settings, mechanism_of(6, 5));
  };
  EXPECT_FAILS(session_of({.name = alice}), cause::no_credentials,
               "needs a certificate; set SESAME_IDENTITY");
  const std::string path = identity_until(now + Seconds(3600));
  EXPECT_EQ(must(session_of({.name = alice, .identity = path}))->client(), alice);
  EXPECT_FAILS(session_of({.name = named("bob"), .identity = path}), cause::no_credentials,
               "the certificate of 'alice@R', not of 'bob@R'");
}

TEST_F(ClientAlone, MakesNoSessionOfAnExpiredCertificate) {
  EXPECT_FAILS(client::CertificateLogin::open(identity_until(now)), cause::credentials_expired,
               "expired at " + format_time(now));
}

TEST_F(ClientAlone, ActsForNobodyWithoutADelegatedPac) {
  const auto read = [](const Secret& contents) {
    return client::Initiator{.delegated = cache_with(contents)}.delegation();
  };
  rpc::Delegation delegation = delegation_of("alice@R");
  EXPECT_OK(read(must(client::cache_holding(delegation))));
  delegation.pacs.clear();
  EXPECT_FAILS(read(must(client::cache_holding(delegation))), cause::no_credentials, "holds no delegation");
  EXPECT_FAILS(read(krb::encode_cache(tgt, {})), cause::no_credentials, "holds no delegation");
}

TEST_F(ClientAlone, JoinsADelegationOnlyToALoginOfItsOwner) {
  const auto joined = [&](const std::string& owner, const Secret& login) {
    return client::with_login(must(client::cache_holding(delegation_of(owner))).view(), login.view());
  };
  EXPECT_OK(client::Login::open(cache_with(must(joined("alice@R", krb::encode_cache(tgt, {}))))));
  EXPECT_FAILS(joined("bob@R", krb::encode_cache(tgt, {})), cause::name_mismatch, "the delegation's owner");
  EXPECT_FAILS(joined("alice@R", krb::encode_cache(alice)), cause::name_mismatch, "the delegation's owner");
}

TEST_F(ClientAlone, AsksAForeignKdcForNoKeyBlock) {
  settings.foreign_kdc = true;
  EXPECT_FAILS(client::call_kds(settings, tgt, rpc::Operation::get_ki, {}, now), cause::bad_key_scheme,
               "has a foreign KDC");
}

TEST_F(ClientAlone, SaysThatAPacNeedsSesameTomlWhereThereIsOnlyKrb5Conf) {
  settings.foreign_kdc = true;
  client::Login login = must(client::Login::open(cache_with(krb::encode_cache(tgt, {}))));
  EXPECT_FAILS(login.ask_pas(settings, rpc::Operation::get_pac, {}), cause::bad_settings,
               "krb5.conf is enough only for plain Kerberos");
}

// Two acceptors for the same keys would each have a replay memory, and so take one token twice.
TEST_F(ClientAlone, DoesNotReadAKeytabThatMitsMechanismHasTried) {
  client::Acceptor acceptor{.keytab = folder.write("keytab", "\x05\x02")};
  EXPECT_OK(client::read_keytab(acceptor));
  acceptor.keytab_problem = "MIT found no key";
  EXPECT_FAILS(client::read_keytab(acceptor), cause::no_credentials, "MIT found no key");
}

// After `not_found` the system's library compares the two names by itself, and would let Alice in.
TEST_F(ClientAlone, ForbidsEveryLocalUserIfEachRuleIsOffAndNoModuleDecides) {
  const auto authorize = [&](std::string_view module) {
    settings.krb5_conf = std::make_shared<const Krb5Conf>(Krb5Conf::parse(
        cat("[plugins]\nlocalauth = {\ndisable = an2ln\ndisable = k5login\n", module, "}\n")));
    return client::authorize_local_user(settings, alice, "alice");
  };
  EXPECT_FAILS(authorize(""), cause::forbidden, "switches an2ln off");
  EXPECT_FAILS(authorize("module = sssd:/absent.so\n"), cause::not_found, "leaves the decision to a module");
}

}  // namespace
}  // namespace sesame::test
