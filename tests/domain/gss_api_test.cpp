// RFC 2743 and 2744, through the system's library with our plug-in behind it.
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <thread>

#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test::gss {
namespace {

using Texts = std::vector<std::string>;

constexpr OM_uint32 kTenHours = 36000;
constexpr OM_uint32 kProtection = GSS_C_CONF_FLAG | GSS_C_INTEG_FLAG | GSS_C_TRANS_FLAG;

Name canonical(std::string_view text, gss_OID type) {
  Name name;
  require(call(gss_canonicalize_name, import_name(text, type), mechanism(), name.out()));
  return name;
}

bool are_equal(gss_name_t first, gss_name_t second) {
  int equal = 0;
  require(call(gss_compare_name, first, second, &equal));
  return equal != 0;
}

bool holds(gss_OID_set set, gss_const_OID oid) {
  return std::ranges::any_of(std::span(set->elements, set->count),
                             [&](const gss_OID_desc& each) { return same_oid(&each, oid); });
}

Status acquire_from(const char* key, const std::string& value, gss_name_t name, Credential& credential) {
  gss_key_value_element_desc element{key, value.c_str()};
  const gss_key_value_set_desc store{1, &element};
  return call(gss_acquire_cred_from, name, 0U, only_mechanism(), GSS_C_INITIATE, &store, credential.out(),
              nullptr, nullptr);
}

// Whom an acceptor sees.
std::string caller_with(gss_cred_id_t credential) {
  End client{.credential = credential};
  End server;
  establish(client, server);
  return display(server.initiator);
}

class GssApi : public ::testing::Test {
 protected:
  GssApi() { domain.login("alice").enter(); }

  Domain domain;
  End client;
  End server;
};

TEST_F(GssApi, DescribesTheMechanism) {
  OidSet mechanisms;
  require(call(gss_indicate_mechs, mechanisms.out()));
  EXPECT_TRUE(holds(mechanisms, mechanism()));

  OidSet types;
  require(call(gss_inquire_names_for_mech, mechanism(), types.out()));
  for (gss_OID type : {GSS_C_NT_USER_NAME, GSS_C_NT_HOSTBASED_SERVICE, GSS_C_NT_EXPORT_NAME}) {
    EXPECT_TRUE(holds(types, type));
  }
  OidSet for_name;
  require(call(gss_inquire_mechs_for_name, import_name("web@app.example.test"), for_name.out()));
  EXPECT_TRUE(holds(for_name, mechanism()));

  OidSet attributes;
  require(call(gss_inquire_attrs_for_mech, mechanism(), attributes.out(), nullptr));
  for (gss_const_OID attribute : {GSS_C_MA_MECH_CONCRETE, GSS_C_MA_AUTH_TARG, GSS_C_MA_CONF_PROT,
                                  GSS_C_MA_REPLAY_DET, GSS_C_MA_CBINDINGS, GSS_C_MA_CTX_TRANS}) {
    EXPECT_TRUE(holds(attributes, attribute));
  }
  EXPECT_FALSE(holds(attributes, GSS_C_MA_NOT_DFLT_MECH));
}

TEST_F(GssApi, CredentialInUseFollowsItsCacheAndItsTargetAtOnce) {
  Credential held;
  require(acquire_from("ccache", domain.cache("alice"), GSS_C_NO_NAME, held));
  const auto role_at = [&](const char* target) {
    End caller{.credential = held, .target = target};
    End service;
    establish(caller, service);
    Name reached;
    require(call(gss_inquire_context, service.context, nullptr, reached.out(), nullptr, nullptr, nullptr,
                 nullptr, nullptr));
    return cat(join(attribute_of(service.initiator, "urn:sesame:role").values), " at ", display(reached));
  };
  // Nothing is reused of a cache that has only just changed, as it does with each new ticket.
  const auto expect_repeatedly = [&](const std::string& service, const char* role) {
    for (int i = 0; i < 3; ++i) {
      ASSERT_TRUE(
          eventually([&] { return settled_stamp(domain.cache("alice"), current_time()).has_value(); }));
      EXPECT_EQ(role_at(cat(service, "@app.example.test").c_str()),
                cat(role, " at ", service, "/app.example.test@EXAMPLE.TEST"));
    }
  };
  for (const char* service : {"web", "ledger", "web", "ledger"}) expect_repeatedly(service, "clerk");
  domain.login("alice", {"--role", "auditor"});
  expect_repeatedly("ledger", "auditor");
  unlink(domain.cache("alice").c_str());
  End late{.credential = held, .target = "ledger@app.example.test"};
  EXPECT_STATUS(late.initiate(), GSS_S_NO_CRED);
}

TEST_F(GssApi, CredentialInUseEndsWithTheRightToReadItsCache) {
  const std::string cache = domain.cache("alice");
  Credential held;
  require(acquire_from("ccache", cache, GSS_C_NO_NAME, held));
  const auto initiate = [&] { return End{.credential = held}.initiate(); };
  for (int i = 0; i < 3; ++i) {
    ASSERT_TRUE(eventually([&] { return settled_stamp(cache, current_time()).has_value(); }));
    EXPECT_FALSE(GSS_ERROR(initiate().major));
  }
  if (geteuid() != 0) GTEST_SKIP() << "only root can change user, so the rest was not checked";
  for (std::string folder = folder_of(cache); folder.starts_with(folder_of(domain.folder().path("x")));
       folder = folder_of(folder))
    ASSERT_EQ(chmod(folder.c_str(), 0711), 0);
  ASSERT_EQ(seteuid(901), 0);
  const Status as_another_user = initiate();
  ASSERT_EQ(seteuid(0), 0);
  EXPECT_CONTAINS(as_another_user.text, cat("cannot open ", quote(cache)));
}

TEST_F(GssApi, NamesAreCanonicalisedComparedAndExported) {
  const Name web = canonical("web@App.Example.Test.", GSS_C_NT_HOSTBASED_SERVICE);
  EXPECT_TRUE(are_equal(web, import_name("web")));
  EXPECT_TRUE(are_equal(web, import_name("web/app.example.test@EXAMPLE.TEST", GSS_C_NO_OID)));
  EXPECT_FALSE(are_equal(web, import_name("ledger")));

  establish(client, server);
  EXPECT_TRUE(are_equal(server.initiator, import_name("alice", GSS_C_NT_USER_NAME)));
  gss_OID shown_as = nullptr;
  require(call(gss_display_name, server.initiator, Output().out(), &shown_as));
  EXPECT_STATUS(call(gss_release_oid, &shown_as),
                GSS_S_COMPLETE);  // As gss-client does, though it is static.
  Output local;
  require(call(gss_localname, server.initiator, mechanism(), local.out()));
  EXPECT_EQ(local.text(), "alice");
  EXPECT_STATUS(
      call(gss_localname, canonical("alice@OTHER.TEST", GSS_C_NT_USER_NAME), mechanism(), Output().out()),
      GSS_S_UNAVAILABLE);

  Output exported;
  require(call(gss_export_name, server.initiator, exported.out()));
  EXPECT_EQ(to_hex(bytes_of(exported.text())),
            "0401000a06082b0c00816b04030500000012" + to_hex(bytes_of("alice@EXAMPLE.TEST")));
  EXPECT_TRUE(are_equal(import_name(exported.text(), GSS_C_NT_EXPORT_NAME), server.initiator));

  const auto refusal_of = [](std::string_view text, gss_OID type) {
    return call(gss_canonicalize_name, import_name(text, type), mechanism(), Name().out());
  };
  EXPECT_STATUS(refusal_of("@app.example.test", GSS_C_NT_HOSTBASED_SERVICE), GSS_S_BAD_NAME, "service@host");
  EXPECT_STATUS(refusal_of(std::string_view("alice\0x", 7), GSS_C_NT_USER_NAME), GSS_S_BAD_NAME, "NUL");
  EXPECT_STATUS(refusal_of("0", oid_of("1.2.3.4")), GSS_S_BAD_NAMETYPE);
}

TEST_F(GssApi, TheInitiatorsNameCarriesHerPrivileges) {
  establish(client, server);
  const std::map<std::string, Texts> expected{
      {"urn:sesame:access-identity", {"alice"}},      {"urn:sesame:role", {"clerk"}},
      {"urn:sesame:primary-group", {"staff"}},        {"urn:sesame:group", {"staff", "finance"}},
      {"urn:sesame:issuer-domain", {"EXAMPLE.TEST"}}, {"urn:sesame:audit-identity", {"alice@EXAMPLE.TEST"}},
      {"urn:sesame:indicator", {"hardened"}}};
  Name copy;
  require(call(gss_duplicate_name, server.initiator, copy.out()));
  BufferSet listed;
  require(call(gss_inquire_name, copy, nullptr, nullptr, listed.out()));
  EXPECT_EQ(listed.get()->count, expected.size());
  for (const auto& [name, values] : expected) {
    EXPECT_EQ(attribute_of(copy, name).values, values);
    EXPECT_TRUE(attribute_of(copy, name).is_authenticated) << name;
  }
  EXPECT_EQ(attribute_of(copy, "urn:sesame:delegate").values, Texts());
}

TEST_F(GssApi, AnAttributeThatWasSetOrImportedIsNeverAuthenticated) {
  establish(client, server);
  Output composite;
  require(call(gss_export_name_composite, server.initiator, composite.out()));
  const Attribute imported =
      attribute_of(import_name(composite.text(), GSS_C_NT_COMPOSITE_EXPORT), "urn:sesame:role");
  EXPECT_EQ(imported.values, Texts{"clerk"});
  EXPECT_FALSE(imported.is_authenticated);

  require(call(gss_set_name_attribute, server.initiator, 1, Input("urn:sesame:group"), Input("wheel")));
  EXPECT_EQ(attribute_of(server.initiator, "urn:sesame:group").values.back(), "wheel");
  EXPECT_FALSE(attribute_of(server.initiator, "urn:sesame:group").is_authenticated);

  require(call(gss_delete_name_attribute, server.initiator, Input("urn:sesame:role")));
  require(call(gss_set_name_attribute, server.initiator, 1, Input("urn:sesame:role"), Input("auditor")));
  EXPECT_EQ(attribute_of(server.initiator, "urn:sesame:role").values, Texts{"auditor"});
  EXPECT_FALSE(attribute_of(server.initiator, "urn:sesame:role").is_authenticated);
}

TEST_F(GssApi, ACredentialIsAcquiredOfflineAndKeepsToItsUsageAndOwner) {
  for (const Daemon daemon : {Daemon::pvf, Daemon::pas, Daemon::kds}) domain.stop(daemon);
  Credential initiating;
  require(call(gss_acquire_cred, nullptr, 0U, only_mechanism(), GSS_C_INITIATE, initiating.out(), nullptr,
               nullptr));
  Credential accepting;
  require(call(gss_add_cred, nullptr, import_name("web"), mechanism(), GSS_C_ACCEPT, 0U, 0U, accepting.out(),
               nullptr, nullptr, nullptr));
  for (const Daemon daemon : {Daemon::kds, Daemon::pas, Daemon::pvf}) domain.start(daemon);

  Name name;
  OM_uint32 lifetime = 0;
  gss_cred_usage_t usage = GSS_C_BOTH;
  require(call(gss_inquire_cred, initiating, name.out(), &lifetime, &usage, nullptr));
  EXPECT_EQ(display(name), "alice@EXAMPLE.TEST");
  EXPECT_NEAR(lifetime, kTenHours, 600);
  EXPECT_EQ(usage, GSS_C_INITIATE);
  require(call(gss_inquire_cred_by_mech, accepting, mechanism(), nullptr, nullptr, &lifetime, &usage));
  EXPECT_EQ(lifetime, GSS_C_INDEFINITE);
  EXPECT_EQ(usage, GSS_C_ACCEPT);

  EXPECT_STATUS(End{.credential = accepting}.initiate(), GSS_S_NO_CRED, "only for accepting");
  require(client.initiate());
  EXPECT_STATUS(End{.credential = initiating}.accept(client.token), GSS_S_NO_CRED, "only for initiating");
  EXPECT_STATUS(End{.credential = accepting}.accept(client.token), GSS_S_COMPLETE);

  domain.set_password("bob");
  domain.shell("alice").must_run({"sesame", "login", "bob"}, kPassword);
  EXPECT_STATUS(End{.credential = initiating}.initiate(), GSS_S_NO_CRED,
                "holds the login of 'bob@EXAMPLE.TEST'");
  domain.shell("alice").must_run({"sesame", "logout"});
  EXPECT_STATUS(End().initiate(), GSS_S_NO_CRED, "not logged in");
}

TEST_F(GssApi, ACredentialComesFromAPasswordOrANamedCacheAndSurvivesExport) {
  domain.kinit("bob");
  const Name bob = import_name("bob", GSS_C_NT_USER_NAME);
  std::array<Credential, 3> credentials;
  require(acquire_from("ccache", domain.cache("bob"), nullptr, credentials[0]));
  require(acquire_from("password", kPassword, bob, credentials[1]));
  require(call(gss_acquire_cred_with_password, bob, Input(kPassword), 0U, only_mechanism(), GSS_C_INITIATE,
               credentials[2].out(), nullptr, nullptr));
  for (const Credential& credential : credentials) {
    EXPECT_EQ(caller_with(credential), "bob@EXAMPLE.TEST");
    Output exported;
    require(call(gss_export_cred, credential, exported.out()));
    Credential imported;
    require(call(gss_import_cred, Input(exported.text()), imported.out()));
    EXPECT_EQ(caller_with(imported), "bob@EXAMPLE.TEST");
  }
  EXPECT_EQ(caller_with(nullptr), "alice@EXAMPLE.TEST");

  Credential none;
  EXPECT_STATUS(acquire_from("password", "open barley", bob, none), GSS_S_FAILURE, "wrong password");
  EXPECT_STATUS(acquire_from("ccache", domain.cache("alice"), bob, none), GSS_S_NO_CRED, "not of 'bob@");
  EXPECT_STATUS(acquire_from("ccache", "MSLSA:x", nullptr, none), GSS_S_NO_CRED, "not supported");

  const auto store = [&](OM_uint32 may_overwrite) {
    return call(gss_store_cred, credentials[1], GSS_C_INITIATE, mechanism(), may_overwrite, 1U, nullptr,
                nullptr);
  };
  EXPECT_STATUS(store(0), GSS_S_DUPLICATE_ELEMENT);
  EXPECT_STATUS(store(1), GSS_S_COMPLETE);
  EXPECT_CONTAINS(domain.shell("alice").must_run({"klist"}), "Default principal: bob@EXAMPLE.TEST");
}

TEST_F(GssApi, AMutualContextOpensOnlyWithTheTargetsAnswer) {
  client.wanted |= GSS_C_DELEG_FLAG | GSS_C_ANON_FLAG;
  EXPECT_STATUS(client.initiate(), GSS_S_CONTINUE_NEEDED);
  EXPECT_STATUS(call(gss_get_mic, client.context, 0U, Input("early"), Output().out()), GSS_S_NO_CONTEXT,
                "GSS_ECMA_S_SG_SA_INCOMPLETE");
  EXPECT_STATUS(server.accept(client.token), GSS_S_COMPLETE);
  EXPECT_STATUS(client.initiate(server.token), GSS_S_COMPLETE);

  for (const End* end : {&client, &server}) {
    Name source;
    Name target;
    OM_uint32 lifetime = 0;
    gss_OID oid = nullptr;
    OM_uint32 flags = 0;
    int is_initiator = 0;
    int is_open = 0;
    require(call(gss_inquire_context, end->context, source.out(), target.out(), &lifetime, &oid, &flags,
                 &is_initiator, &is_open));
    EXPECT_EQ(display(source), "alice@EXAMPLE.TEST");
    EXPECT_EQ(display(target), "web/app.example.test@EXAMPLE.TEST");
    EXPECT_NEAR(lifetime, kTenHours, 600);
    EXPECT_TRUE(same_oid(oid, mechanism()));

    EXPECT_EQ(flags, GSS_C_MUTUAL_FLAG | GSS_C_REPLAY_FLAG | GSS_C_SEQUENCE_FLAG | kProtection);
    EXPECT_EQ(is_initiator != 0, end == &client);
    EXPECT_TRUE(is_open);
  }
}

TEST_F(GssApi, AFirstTokenAMessageAndADeleteTokenTravelInOneFlight) {
  client.wanted = GSS_C_REPLAY_FLAG | GSS_C_SEQUENCE_FLAG;
  EXPECT_STATUS(client.initiate(), GSS_S_COMPLETE);
  const std::string wrapped = client.wrap("all at once");
  const std::string deletion = client.delete_context();

  EXPECT_STATUS(server.accept(client.token), GSS_S_COMPLETE);
  EXPECT_EQ(server.token, "");
  EXPECT_EQ(server.flags & GSS_C_MUTUAL_FLAG, 0U);
  const Received received = server.unwrap(wrapped);
  EXPECT_STATUS(received.status, GSS_S_COMPLETE);
  EXPECT_EQ(received.message, "all at once");
  EXPECT_STATUS(call(gss_process_context_token, server.context, Input(deletion)), GSS_S_COMPLETE);
  EXPECT_STATUS(server.unwrap(wrapped).status, GSS_S_NO_CONTEXT, "GSS_ECMA_S_SG_SA_DELETED");
}

TEST_F(GssApi, AnErrorTokenFailsAHandshakeButNotAnOpenContext) {
  End refused{.bindings = "one"};
  End refusing{.bindings = "another"};
  require(refused.initiate());
  EXPECT_STATUS(refusing.accept(refused.token), GSS_S_BAD_BINDINGS, "GSS_ECMA_S_SG_INVALID_CHANNEL_BINDINGS");
  EXPECT_STATUS(refused.initiate(refusing.token), GSS_S_FAILURE, "the target refused");

  establish(client, server);
  EXPECT_STATUS(call(gss_process_context_token, client.context, Input(refusing.token)), GSS_S_FAILURE);
  EXPECT_EQ(server.unwrap(client.wrap("still open")).message, "still open");
  EXPECT_STATUS(End{.target = "mail"}.initiate(), GSS_S_FAILURE,
                "is unknown (GSS_ECMA_S_SG_INVALID_TARGET_ID)");
}

TEST_F(GssApi, AContextIsChannelBoundOnlyIfTheAcceptorChecked) {
  client.bindings = server.bindings = "tls-exporter:1234";
  establish(client, server);
  EXPECT_NE(server.flags & GSS_C_CHANNEL_BOUND_FLAG, 0U);

  End binding{.bindings = client.bindings};
  End indifferent;
  establish(binding, indifferent);
  EXPECT_EQ(indifferent.flags & GSS_C_CHANNEL_BOUND_FLAG, 0U);
}

TEST_F(GssApi, AContextEndsWithItsPac) {
  domain.edit("sesame.toml", "[pas]", "[pas]\npac_lifetime = \"6s\"");
  domain.stop(Daemon::pas);
  domain.start(Daemon::pas);
  domain.kinit("alice");
  establish(client, server);
  OM_uint32 left = 0;
  EXPECT_TRUE(eventually(
      [&] { return call(gss_context_time, server.context, &left).major == GSS_S_CONTEXT_EXPIRED; }));
  EXPECT_STATUS(call(gss_get_mic, client.context, 0U, Input("late"), Output().out()), GSS_S_CONTEXT_EXPIRED);
  EXPECT_EQ(caller_with(nullptr), "alice@EXAMPLE.TEST");  // With a new PAC, fetched unasked.
}

TEST_F(GssApi, MessagesOfAnySizeGoBothWaysWithinTheSizeLimit) {
  establish(client, server);
  for (const bool encrypt : {true, false}) {
    EXPECT_EQ(contains(client.wrap("a secret", encrypt), "a secret"), !encrypt);
    for (const OM_uint32 limit : {200U, 256U, 65536U, 1U << 20U}) {
      OM_uint32 longest = 0;
      require(call(gss_wrap_size_limit, server.context, encrypt, 0U, limit, &longest));
      EXPECT_GT(longest + 160, limit);
      const std::string message(longest, 'm');
      const std::string token = server.wrap(message, encrypt);
      EXPECT_LE(token.size(), limit);
      const Received received = client.unwrap(token);
      EXPECT_TRUE(received.message == message);
      EXPECT_EQ(received.was_encrypted, encrypt);
    }
    EXPECT_STATUS(client.unwrap(server.wrap("", encrypt)).status, GSS_S_COMPLETE);
  }
  EXPECT_STATUS(client.verify_mic("", server.get_mic("")), GSS_S_COMPLETE);

  OM_uint32 longest = 1;
  require(call(gss_wrap_size_limit, server.context, 1, 0U, 10U, &longest));
  EXPECT_EQ(longest, 0U);
  EXPECT_STATUS(call(gss_wrap_size_limit, server.context, 1, 7U, 1000U, &longest), GSS_S_BAD_QOP);
  EXPECT_STATUS(call(gss_get_mic, server.context, 7U, Input("m"), Output().out()), GSS_S_BAD_QOP);
  EXPECT_STATUS(call(gss_wrap, server.context, 1, 7U, Input("m"), nullptr, Output().out()), GSS_S_BAD_QOP,
                "GSS_ECMA_S_G_UNAVAIL_QOP");
}

TEST_F(GssApi, ReportsDisorderAsFarAsItWasAskedTo) {
  const auto statuses_with = [](OM_uint32 wanted) {
    End initiator{.wanted = wanted};
    End acceptor;
    establish(initiator, acceptor);
    Texts tokens(100);
    for (std::string& token : tokens) token = initiator.wrap("m");
    std::vector<OM_uint32> statuses;
    for (const std::size_t i : {0U, 0U, 2U, 1U, 99U, 3U})
      statuses.push_back(acceptor.unwrap(tokens[i]).status.major);
    return statuses;
  };
  using Statuses = std::vector<OM_uint32>;
  EXPECT_EQ(statuses_with(GSS_C_REPLAY_FLAG | GSS_C_SEQUENCE_FLAG),
            (Statuses{0, GSS_S_DUPLICATE_TOKEN, GSS_S_GAP_TOKEN, GSS_S_UNSEQ_TOKEN, GSS_S_GAP_TOKEN,
                      GSS_S_OLD_TOKEN}));
  EXPECT_EQ(statuses_with(GSS_C_REPLAY_FLAG), (Statuses{0, GSS_S_DUPLICATE_TOKEN, 0, 0, 0, GSS_S_OLD_TOKEN}));
  EXPECT_EQ(statuses_with(0), Statuses(6));
}

TEST_F(GssApi, ATokenThatIsReflectedOrMisdirectedYieldsNothing) {
  establish(client, server);
  const Received reflected = client.unwrap(client.wrap("mine"));
  EXPECT_STATUS(reflected.status, GSS_S_BAD_SIG | GSS_S_UNSEQ_TOKEN, "this side sent");
  EXPECT_EQ(reflected.message, "");
  EXPECT_STATUS(server.verify_mic("mine", server.get_mic("mine")), GSS_S_BAD_SIG | GSS_S_UNSEQ_TOKEN);
  EXPECT_STATUS(server.unwrap(client.get_mic("mine")).status, GSS_S_DEFECTIVE_TOKEN, "not a WrapToken");

  End other{.wanted = 0};
  require(other.initiate());
  EXPECT_STATUS(server.unwrap(other.wrap("theirs")).status, GSS_S_DEFECTIVE_TOKEN, "another association");
}

TEST_F(GssApi, AnExportedContextKeepsItsWindowAndAttributesAndNeedsNoDaemon) {
  establish(client, server);
  const std::string seen = client.wrap("before");
  require(server.unwrap(seen).status);
  const std::string exported = server.export_context();
  EXPECT_EQ(server.context.get(), nullptr);
  domain.stop(Daemon::pvf);

  End heir;
  EXPECT_STATUS(
      call(gss_import_sec_context, Input(exported.substr(0, exported.size() - 1)), heir.context.out()),
      GSS_S_DEFECTIVE_TOKEN);
  require(call(gss_import_sec_context, Input(exported), heir.context.out()));
  EXPECT_STATUS(heir.unwrap(seen).status, GSS_S_DUPLICATE_TOKEN);
  EXPECT_STATUS(heir.unwrap(client.wrap("after")).status, GSS_S_COMPLETE);
  EXPECT_EQ(client.unwrap(heir.wrap("back")).message, "back");
  Name source;
  require(call(gss_inquire_context, heir.context, source.out(), nullptr, nullptr, nullptr, nullptr, nullptr,
               nullptr));
  EXPECT_EQ(attribute_of(source, "urn:sesame:group").values, (Texts{"staff", "finance"}));
}

void converse(const std::string& message, const std::string& target) {
  End client{.target = target};
  End server;
  establish(client, server);
  for (int i = 0; i < 10; ++i) {
    EXPECT_EQ(server.unwrap(client.wrap(message)).message, message);
    EXPECT_STATUS(client.verify_mic(message, server.get_mic(message)), GSS_S_COMPLETE);
  }
  EXPECT_STATUS(End{.target = message}.initiate(), GSS_S_FAILURE, message);  // A thread reads its own error.
}

TEST_F(GssApi, ManyThreadsShareACacheWithAContextEach) {
  const Shell alice = domain.kinit("alice");  // So that they race to fetch the PAC and the tickets.
  std::vector<std::jthread> threads(16);
  for (std::size_t i = 0; i < threads.size(); ++i) {
    threads[i] = std::jthread([i] {
      for (const char* target : {"web", "ledger", "web"})
        EXPECT_NO_THROW(converse(cat("thread-", i), target));
    });
  }
  threads.clear();
  EXPECT_EQ(domain.audit(Daemon::pvf).size(), 48U);
  EXPECT_CONTAINS(alice.must_run({"klist"}), kLedger);
}

// Equal first tokens would be refused as a replay.
TEST_F(GssApi, AForkedChildUsesItsParentsContextAndDrawsItsOwnRandomness) {
  establish(client, server);
  const pid_t child = fork();
  if (child == 0) {
    EXPECT_NO_THROW(converse("child", "web"); domain.folder().write("token", client.wrap("from the child")));
    _exit(HasFailure() ? 1 : 0);
  }
  converse("parent", "web");
  int status = -1;
  ASSERT_EQ(waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
  EXPECT_EQ(server.unwrap(domain.folder().read("token")).message, "from the child");
}

TEST(PlugIn, ExportsOnlyTheGssApiAndLinksNoServerLibrary) {
  const std::string plugin = built("lib/libsesame_gss.so");
  const std::string exported = must_run({"nm", "--dynamic", "--defined-only", "--just-symbols", plugin});
  EXPECT_CONTAINS(exported, "gss_init_sec_context\n");
  std::istringstream symbols(exported);
  for (std::string symbol; symbols >> symbol;) {
    EXPECT_TRUE(symbol.starts_with("gss_") || symbol.starts_with("gssi_") || symbol.starts_with("gssspi_"))
        << symbol;
  }
  const std::string linked = must_run({"ldd", plugin});
  EXPECT_CONTAINS(linked, "libcrypto");
  for (const char* library : {"krb5", "gssapi", "sqlite", "spdlog", "ldap", "sodium"}) {
    EXPECT_FALSE(contains(linked, library)) << linked;
  }
}

}  // namespace
}  // namespace sesame::test::gss
