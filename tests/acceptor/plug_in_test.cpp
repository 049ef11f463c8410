// Names, lifetimes and credential stores, through the system's library and a real domain.
#include <gssapi/gssapi_krb5.h>

#include "libbase/causes/context.hpp"
#include "libtoken/client/login.hpp"
#include "tests/acceptor/handmade.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"
#include "tests/support/mit_leaks.hpp"

namespace sesame::test::gss {
namespace {

constexpr const char* kBalancedPolicy = R"(
[users.alice]
may_delegate_to = ["ldap/app.example.test"]
aliases = ["a.smith@mail.test"]

[services]
"host/app.example.test" = {}
"MSSQLSvc/sql.example.test:1433" = {}
"HTTP/one.example.test" = { pvf = "app.example.test", aliases = ["www/front.example.test"] }
"HTTP/two.example.test" = { pvf = "app.example.test" }
"ldap/app.example.test" = { pvf = "app.example.test", on_revoke = "refuse" }
)";

using StoreEntries = std::vector<gss_key_value_element_desc>;

gss_OID kerberos() {
  return oid_of("1.2.840.113554.1.2.2");
}

gss_OID spkm() {
  return oid_of("1.3.6.1.5.5.1.1");
}

// A null `oid` asks for every mechanism.
Status acquire(Credential& credential, gss_name_t name, gss_OID oid, gss_cred_usage_t usage,
               StoreEntries entries = {}) {
  gss_OID_set_desc only{1, oid};
  const gss_key_value_set_desc store{static_cast<OM_uint32>(entries.size()), entries.data()};
  return call(gss_acquire_cred_from, name, 0U, oid != nullptr ? &only : nullptr, usage,
              entries.empty() ? nullptr : &store, credential.out(), nullptr, nullptr);
}

Name canonical_name(std::string_view text, gss_OID type, gss_OID oid) {
  Name name;
  require(call(gss_canonicalize_name, import_name(text, type), oid, name.out()));
  return name;
}

OM_uint32 seconds_left(const End& end) {
  OM_uint32 seconds = 0;
  require(call(gss_context_time, end.context, &seconds));
  return seconds;
}

// Returns the service for which the acceptor takes a token, or why it does not.
std::string service_reached(gss_cred_id_t acceptor, const std::string& target, gss_OID oid) {
  End client{.target = target, .wanted = GSS_C_MUTUAL_FLAG | GSS_C_DELEG_FLAG, .oid = oid};
  End server{.credential = acceptor};
  require(client.initiate());
  if (const Status status = server.accept(client.token); GSS_ERROR(status.major) != 0) return status.text;
  Name reached;
  require(call(gss_inquire_context, server.context, nullptr, reached.out(), nullptr, nullptr, nullptr,
               nullptr, nullptr));
  return display(reached);
}

class BalancedDomain : public ::testing::Test {
 protected:
  // This krb5.conf does not describe the domain, so the interposer leaves nothing to MIT's mechanism.
  Shell interposed(const Shell& shell) const {
    const std::string conf = domain.folder().write("bare.conf",
                                                   "[libdefaults]\ndns_lookup_kdc = false\ndns_lookup_realm "
                                                   "= false\ndns_canonicalize_hostname = false\n");
    return shell.with("GSS_MECH_CONFIG", domain.folder().path("gss-interposer.conf"))
        .with("KRB5_CONFIG", conf);
  }

  Shell with_certificates(const Shell& shell) const {
    const std::string own = domain.folder().path("alice.pem");
    const std::string service = domain.folder().path("one.pem");
    shell.must_run({"sesamectl", "enroll", "alice", own});
    shell.must_run({"sesamectl", "enroll", "HTTP/one.example.test", service});
    return shell.with("SESAME_IDENTITY", own).with("SESAME_ACCEPTOR_IDENTITY", service);
  }

  Domain domain{{.policy = kBalancedPolicy}};
};

TEST_F(BalancedDomain, AServiceAloneAcceptsForAnyOfItsHostsThroughThePvf) {
  interposed(domain.login("alice", {"--delegate-to", "ldap/app.example.test", "--delegation", "simple"}))
      .enter();
  for (gss_OID oid : {mechanism(), kerberos(), oid_of("1.3.12.1.46.1.5.3.5")}) {
    for (const char* name : {"HTTP", "HTTP@"}) {
      Credential acquired;
      require(acquire(acquired, import_name(name), oid, GSS_C_ACCEPT));
      Output exported;
      Credential imported;
      require(call(gss_export_cred, acquired, exported.out()));
      require(call(gss_import_cred, Input(exported.text()), imported.out()));
      EXPECT_EQ(service_reached(acquired, "HTTP@one.example.test", oid),
                "HTTP/one.example.test@EXAMPLE.TEST");
      EXPECT_EQ(service_reached(imported, "HTTP@two.example.test", oid),
                "HTTP/two.example.test@EXAMPLE.TEST");
      EXPECT_EQ(service_reached(acquired, "www@front.example.test", oid),
                "HTTP/one.example.test@EXAMPLE.TEST");

      const std::size_t lines = domain.audit(Daemon::pvf).size();
      EXPECT_CONTAINS(service_reached(imported, "ldap@app.example.test", oid),
                      "accepts for 'HTTP' on any host");
      EXPECT_EQ(domain.audit(Daemon::pvf).size(), lines) << "the PVF has begun no session or delegation";
    }
    Credential one_host;
    require(acquire(one_host, import_name("HTTP@one.example.test"), oid, GSS_C_ACCEPT));
    EXPECT_CONTAINS(service_reached(one_host, "HTTP@two.example.test", oid), "but the process accepts for");
  }
  for (const char* name : {"imap", "HTT"}) {
    Credential none;
    EXPECT_STATUS(acquire(none, import_name(name), mechanism(), GSS_C_ACCEPT), GSS_S_NO_CRED, cat(name, "/"));
  }
}

TEST_F(BalancedDomain, AServiceAloneAcceptsWithItsCertificate) {
  with_certificates(domain.shell("alice")).enter();
  Credential http;
  require(acquire(http, import_name("HTTP"), spkm(), GSS_C_ACCEPT));
  End client{.target = "HTTP@one.example.test", .oid = spkm()};
  End server{.credential = http};
  establish(client, server);
  EXPECT_STATUS(server.accept(client.token), GSS_S_COMPLETE);
  Credential ldap;
  EXPECT_STATUS(acquire(ldap, import_name("ldap"), spkm(), GSS_C_ACCEPT), GSS_S_NO_CRED, "not for 'ldap/");
}

TEST_F(BalancedDomain, NamesOfEveryTypeAreReadAsMitReadsThem) {
  interposed(domain.kinit("alice")).enter();
  const uid_t root = 0;
  const std::string_view root_in_binary(reinterpret_cast<const char*>(&root), sizeof root);
  for (gss_OID oid : {mechanism(), kerberos(), spkm()}) {
    const auto shown = [oid](std::string_view text, gss_OID type = GSS_C_NT_HOSTBASED_SERVICE) {
      return display(canonical_name(text, type, oid));
    };
    EXPECT_EQ(shown("MSSQLSvc@SQL.example.test.:1433"), "MSSQLSvc/sql.example.test:1433@EXAMPLE.TEST");
    EXPECT_EQ(shown("MSSQLSvc@SQL.example.test.:Books."), "MSSQLSvc/sql.example.test:Books.@EXAMPLE.TEST");
    EXPECT_EQ(shown("host@FE80::A"), "host/fe80::a@EXAMPLE.TEST");
    EXPECT_EQ(shown("HTTP@"), "HTTP/app.example.test@EXAMPLE.TEST");
    EXPECT_EQ(shown(root_in_binary, GSS_C_NT_MACHINE_UID_NAME), "root@EXAMPLE.TEST");
    EXPECT_EQ(shown("0", GSS_C_NT_STRING_UID_NAME), "root@EXAMPLE.TEST");
    EXPECT_EQ(shown("anybody", GSS_C_NT_ANONYMOUS), "WELLKNOWN/ANONYMOUS@WELLKNOWN:ANONYMOUS");
    if (oid == spkm()) continue;
    EXPECT_EQ(shown("a/b@mail.test", GSS_KRB5_NT_ENTERPRISE_NAME), R"(a\/b\@mail.test@EXAMPLE.TEST)");
    EXPECT_EQ(shown("a@mail.test@OTHER", GSS_KRB5_NT_ENTERPRISE_NAME), R"(a\@mail.test@OTHER)");
    EXPECT_STATUS((End{.target = "MSSQLSvc@sql.example.test.:1433", .oid = kerberos()}.initiate()),
                  GSS_S_CONTINUE_NEEDED);
  }
  for (const auto& [text, type] : {std::pair{"root", GSS_C_NT_STRING_UID_NAME},
                                   {"4294967296", GSS_C_NT_STRING_UID_NAME},
                                   {"0", GSS_C_NT_MACHINE_UID_NAME},
                                   {"@app", GSS_C_NT_HOSTBASED_SERVICE},
                                   {"HTTP@:80", GSS_C_NT_HOSTBASED_SERVICE}}) {
    Name name;
    EXPECT_STATUS(call(gss_canonicalize_name, import_name(text, type), mechanism(), name.out()),
                  GSS_S_BAD_NAME)
        << text;
  }

  Credential by_email;
  Name holder;
  require(acquire(by_email, import_name("a.smith@mail.test", GSS_KRB5_NT_ENTERPRISE_NAME), mechanism(),
                  GSS_C_INITIATE, {{"password", kPassword}}));
  require(call(gss_inquire_cred, by_email, holder.out(), nullptr, nullptr, nullptr));
  EXPECT_EQ(display(holder), "alice@EXAMPLE.TEST");
}

TEST_F(BalancedDomain, AShortHostNameGetsTheDomainThatKrb5ConfGives) {
  domain.edit("krb5.conf", R"(qualify_shortname = "")", "qualify_shortname = Example.Test");
  domain.shell().enter();
  for (gss_OID oid : {kerberos(), mechanism()}) {
    const auto shown = [oid](const char* text) {
      return display(canonical_name(text, GSS_C_NT_HOSTBASED_SERVICE, oid));
    };
    EXPECT_CONTAINS(shown("MSSQLSvc@SQL:1433"), "MSSQLSvc/sql.example.test:1433@");
    EXPECT_CONTAINS(shown("host@sql."), "host/sql@");
  }
}

TEST_F(BalancedDomain, AContextLastsAsLongAsWasAskedUnderEveryMechanism) {
  with_certificates(interposed(domain.kinit("alice"))).enter();
  // Returns the seconds that are left at the initiator and at the acceptor.
  const auto lifetimes = [](gss_OID oid, OM_uint32 wanted) {
    End client{.target = "HTTP@one.example.test", .oid = oid};
    End server;
    Output first;
    require(call(gss_init_sec_context, GSS_C_NO_CREDENTIAL, client.context.out(), import_name(client.target),
                 oid, client.wanted, wanted, nullptr, Input(""), nullptr, first.out(), nullptr, nullptr));
    require(server.accept(first.text()));
    require(client.initiate(server.token));
    if (!client.token.empty()) require(server.accept(client.token));
    return std::pair(seconds_left(client), seconds_left(server));
  };
  const auto is_about = [](OM_uint32 seconds, OM_uint32 wanted) {
    return seconds <= wanted && seconds > wanted / 2;
  };
  for (gss_OID oid : {kerberos(), mechanism(), oid_of("1.3.12.0.235.4.1.5"), oid_of("1.3.12.1.46.1.5.3.5"),
                      spkm(), oid_of("1.3.6.1.5.5.1.2")}) {
    const auto [initiators, acceptors] = lifetimes(oid, 600);
    EXPECT_PRED2(is_about, initiators, 600U);
    EXPECT_PRED2(is_about, acceptors, 600U);
    EXPECT_GT(lifetimes(oid, GSS_C_INDEFINITE).first, 900U) << "the short ticket is not used again";
  }
  EXPECT_PRED2(is_about, lifetimes(oid_of("1.3.12.0.235.4.6.5"), 600).first, 600U);

  const auto [brief, with_skew] = lifetimes(mechanism(), 100);
  EXPECT_PRED2(is_about, brief, 100U);
  EXPECT_PRED2(is_about, with_skew, 300U);
  EXPECT_LE(lifetimes(mechanism(), 1'000'000).first, 36'000U);
  domain.stop(Daemon::kds);
  EXPECT_PRED2(is_about, lifetimes(mechanism(), 600).first, 600U);
}

TEST_F(BalancedDomain, ThePvfTakesAnAuthenticatorWithNoChecksumAndKeepsTheSessionKey) {
  interposed(domain.kinit("alice")).enter();
  client::Login login = must(client::Login::open(must(client::Cache::by_default())));
  const auto ticket =
      must(login.ticket_for(domain.settings(), {{"HTTP", "one.example.test"}, "EXAMPLE.TEST"}));
  const auto wrapped_under = [](const krb::Key& key) {
    return std::string(text_of(must(initiators_end(key)->wrap(bytes_of("hello"), true, current_time()))));
  };
  const krb::Key subkey = krb::Key::random(ticket.session_key.type());
  End with_subkey;
  EXPECT_STATUS(with_subkey.accept(Handmade{.subkey = subkey.wire()}.token(ticket)), GSS_S_COMPLETE);
  EXPECT_EQ(with_subkey.flags, OM_uint32{GSS_C_TRANS_FLAG});
  EXPECT_EQ(display(with_subkey.initiator), "alice@EXAMPLE.TEST");
  EXPECT_EQ(with_subkey.unwrap(wrapped_under(subkey)).message, "hello");

  End without;
  EXPECT_STATUS(without.accept(Handmade().token(ticket)), GSS_S_COMPLETE);
  EXPECT_STATUS(without.unwrap(wrapped_under(ticket.session_key)).status, GSS_S_UNAVAILABLE, "has no key");
}

TEST_F(BalancedDomain, TheCacheThatAThreadChoseForKerberosIsOursToo) {
  domain.kinit("alice").enter();
  const std::string chosen = domain.cache("chosen");
  const std::string keytab = domain.folder().path("host.keytab");
  const auto initiate = [](gss_OID oid) {
    return End{.target = "HTTP@one.example.test", .oid = oid}.initiate();
  };
  require(call(gss_krb5_ccache_name, chosen.c_str(), nullptr));
  EXPECT_STATUS(initiate(mechanism()), GSS_S_NO_CRED);
  EXPECT_TRUE(GSS_ERROR(initiate(oid_of("1.3.6.1.5.5.2")).major))
      << "SPNEGO does not fall back on Alice's login";

  domain.shell().must_run({"sesamectl", "keytab", kHost, keytab});
  domain.shell("chosen").must_run({"kinit", "-k", "-t", keytab, kHost});
  const auto caller = [] {
    End client{.target = "HTTP@one.example.test"};
    End server;
    establish(client, server);
    return display(server.initiator);
  };
  EXPECT_EQ(caller(), cat(kHost, "@EXAMPLE.TEST"));
  require(call(gss_krb5_ccache_name, nullptr, nullptr));
  EXPECT_EQ(caller(), "alice@EXAMPLE.TEST");
}

// The system's library grants a credential if any mechanism does.
TEST_F(BalancedDomain, AStoreThatKerberosRefusesGetsNoCredentialFromUs) {
  domain.kinit("alice").enter();
  const std::string keytab = domain.folder().path("host.keytab");
  const std::string cache = domain.cache("alice");
  domain.shell().must_run({"sesamectl", "keytab", kHost, keytab});
  const auto is_granted = [](gss_OID oid, const StoreEntries& entries,
                             gss_cred_usage_t usage = GSS_C_INITIATE) {
    Credential credential;
    const Name name =
        import_name(usage == GSS_C_ACCEPT ? "HTTP/one.example.test" : "alice", GSS_C_NT_USER_NAME);
    return GSS_ERROR(acquire(credential, name, oid, usage, entries).major) == 0;
  };
  const gss_key_value_element_desc password{"password", kPassword};
  const auto verified_by = [&](const char* service) {
    return StoreEntries{password, {"keytab", keytab.c_str()}, {"verify", service}};
  };
  for (gss_OID oid : {kerberos(), mechanism()}) {
    EXPECT_TRUE(is_granted(oid, verified_by(kHost)));
    EXPECT_TRUE(is_granted(oid, verified_by("")));
  }
  // MIT's mechanism leaks the TGT of a login that it cannot verify.
  const auto is_verified = [&](const StoreEntries& entries) {
    return with_leak_in_mit([&] { return is_granted(nullptr, entries); });
  };
  EXPECT_FALSE(is_verified(verified_by("HTTP/one.example.test")));
  EXPECT_FALSE(is_verified({password, {"verify", ""}})) << "there is no default keytab";
  EXPECT_FALSE(is_granted(nullptr, {{"verify", ""}}));
  EXPECT_FALSE(is_granted(nullptr, {password, {"ccache", cache.c_str()}}));
  EXPECT_FALSE(is_granted(nullptr, {password, {"client_keytab", keytab.c_str()}}));
  EXPECT_FALSE(is_granted(nullptr, {password}, GSS_C_ACCEPT));
  EXPECT_FALSE(is_granted(nullptr, {{"ccache", cache.c_str()}, {"ccache", cache.c_str()}}));

  // With other keys in the keytab, the KDS is to it as a false KDC would be.
  krb::Keytab other = must(krb::Keytab::decode(bytes_of(domain.folder().read("host.keytab"))));
  for (krb::KeytabEntry& entry : other.entries) entry.key.span().front() ^= 1U;
  domain.folder().write("host.keytab", text_of(other.encode().view()));
  EXPECT_FALSE(is_verified(verified_by(kHost)));
  EXPECT_FALSE(is_verified(verified_by("")));
}

}  // namespace
}  // namespace sesame::test::gss
