// SESAME's names and sequence numbers, through the system's library and against a real domain.
#include <gssapi/gssapi_krb5.h>
#include <sesame/gssapi_ecma.h>

#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test::gss {
namespace {

constexpr const char* kSesameV5 = "1.3.12.1.46.1.5.3.5";

// Opens a context to a name of any type, and returns the acceptor's end.
End accepted_for(const Name& target) {
  Context context;
  Output token;
  require(call(gss_init_sec_context, GSS_C_NO_CREDENTIAL, context.out(), target, oid_of(kSesameV5), 0U, 0U,
               GSS_C_NO_CHANNEL_BINDINGS, GSS_C_NO_BUFFER, nullptr, token.out(), nullptr, nullptr));
  End server;
  require(server.accept(token.text()));
  return server;
}

std::string target_of(const End& end) {
  Name target;
  require(call(gss_inquire_context, end.context, nullptr, target.out(), nullptr, nullptr, nullptr, nullptr,
               nullptr));
  return display(target);
}

// Returns the principal that SESAME V5 reads a name as, or else why it cannot.
std::string read_by_sesame(std::string_view text, gss_OID type) {
  Name canonical;
  const Status status =
      call(gss_canonicalize_name, import_name(text, type), oid_of(kSesameV5), canonical.out());
  return status.major == GSS_S_BAD_NAME ? status.text : display(canonical);
}

TEST(SesameNames, ADirectoryNameReachesTheServiceThatHasItAsAnAlias) {
  const std::string martin = "CN=Martin;OU=sesame;O=bull;C=fr";
  const Domain domain({.policy = cat(kPolicy, "aliases = ['CN=Ledger;OU=sesame;O=bull;C=fr']\n[users.'",
                                     martin, "']\ngroups = ['staff']\n")});
  const Shell shell = domain.login(martin, {"--target", "CN=Ledger; OU=sesame; O=bull; C=fr"});
  shell.enter();
  const End server = accepted_for(import_name("CN=Ledger, OU=sesame, O=bull, C=fr", GSS_C_NO_OID));
  EXPECT_EQ(target_of(server), "ledger/app.example.test@EXAMPLE.TEST");
  int is_martin = 0;
  require(call(gss_compare_name, server.initiator, import_name(martin, GSS_C_NO_OID), &is_martin));
  EXPECT_EQ(is_martin, 1);

  for (const char* other :
       {"CN=Ledger;OU=other;O=bull;C=fr", "CN=Ledger;O=bull;C=fr", "CN=SesameDomain.EXAMPLE.TEST"})
    EXPECT_THROW(accepted_for(import_name(other, GSS_C_NO_OID)), std::runtime_error) << other;
  EXPECT_EQ(read_by_sesame("S=Martin; C=fr", GSS_C_NO_OID), "S=Martin;C=fr@EXAMPLE.TEST");
  EXPECT_CONTAINS(read_by_sesame("CN=Martin;L=Paris", GSS_C_NO_OID), "only CN, S, OU, O and C");
}

TEST(SesameNames, SesamesKerberosNameTypeTakesPrincipalsAndServices) {
  const Domain domain;
  domain.edit("krb5.conf", "[realms]", "[realms]\nsesame.bull.fr = {\nkdc = 127.0.0.1:1\n}");
  domain.login("alice").enter();
  for (const auto& [text, meant] : {std::pair{"alice", "alice@EXAMPLE.TEST"},
                                    {"alice@OTHER.TEST", "alice@OTHER.TEST"},
                                    {"alice@sesame.bull.fr", "alice@sesame.bull.fr"},
                                    {"pvf/box/r.fr@r.fr", "pvf/box/r.fr@r.fr"},
                                    {"a\\@b", "a\\@b@EXAMPLE.TEST"},
                                    {"web@App.example.test", "web/app.example.test@EXAMPLE.TEST"},
                                    {"web@127.0.0.1", "web/127.0.0.1@EXAMPLE.TEST"}}) {
    EXPECT_EQ(read_by_sesame(text, gss_ses_krb5_oid), meant);
  }
  for (const char* text : {"alice@", "alice@A/B"}) {
    EXPECT_CONTAINS(read_by_sesame(text, gss_ses_krb5_oid), "must have a realm or a host");
  }
  EXPECT_EQ(read_by_sesame("web/app@", GSS_KRB5_NT_PRINCIPAL_NAME), "web/app@EXAMPLE.TEST");
  for (const char* text : {"web@app.example.test", kWeb}) {
    EXPECT_EQ(target_of(accepted_for(import_name(text, gss_ses_krb5_oid))), cat(kWeb, "@EXAMPLE.TEST"));
  }
}

TEST(SequenceNumbers, ALowerSequenceNumberIsReportedAsMitReportsIt) {
  const Domain domain;
  const std::string keytab = domain.folder().path("host.keytab");
  domain.shell().must_run({"sesamectl", "keytab", kHost, keytab});
  domain.login("alice").with("KRB5_KTNAME", keytab).with("KRB5RCACHETYPE", "none").enter();
  const auto statuses = [](gss_OID oid, OM_uint32 wanted, std::initializer_list<std::size_t> order) {
    End client{.target = oid == gss_mech_krb5 ? "host@app.example.test" : "web@app.example.test",
               .wanted = wanted | GSS_C_MUTUAL_FLAG,
               .oid = oid};
    End server;
    establish(client, server);
    std::vector<std::string> mics(100);
    for (std::string& mic : mics) mic = client.get_mic("m");
    std::vector<OM_uint32> seen;
    for (const std::size_t i : order) seen.push_back(server.verify_mic("m", mics[i]).major);
    return seen;
  };
  using Statuses = std::vector<OM_uint32>;
  for (gss_OID oid : {gss_mech_krb5, mechanism(), oid_of(kSesameV5)}) {
    // The last shows that a lower number has not moved the expected one.
    EXPECT_EQ(
        statuses(oid, GSS_C_REPLAY_FLAG | GSS_C_SEQUENCE_FLAG, {1, 0, 0, 1, 2}),
        (Statuses{GSS_S_GAP_TOKEN, GSS_S_UNSEQ_TOKEN, GSS_S_DUPLICATE_TOKEN, GSS_S_DUPLICATE_TOKEN, 0}));
    EXPECT_EQ(statuses(oid, GSS_C_REPLAY_FLAG, {99, 98, 98, 0}),
              (Statuses{0, 0, GSS_S_DUPLICATE_TOKEN, GSS_S_OLD_TOKEN}));
  }
}

}  // namespace
}  // namespace sesame::test::gss
