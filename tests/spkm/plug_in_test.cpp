// SPKM through the system's GSS-API library, the companion library and the `sesame` command.
#include <pwd.h>
#include <sesame/gssapi_spkm.h>
#include <sys/wait.h>
#include <unistd.h>

#include "libbase/crypto/authority.hpp"
#include "tests/spkm/hosts.hpp"
#include "tests/support/gss.hpp"
#include "tests/support/json.hpp"
#include "tests/support/rsa_keys.hpp"

namespace sesame::test {
namespace {

using namespace gss;
using namespace std::chrono_literals;

constexpr OM_uint32 kNonRepudiable = SPKM_QOP(0U, SPKM_INT_ALG_NON_REP_SUPPORT);

struct Parsed {
  OM_uint32 major;
  OM_uint32 type;
  gss_ctx_id_t context;

  bool operator==(const Parsed&) const = default;
};

// Its identities have P-256 keys, which are quicker to make than those of `sesamectl enroll`.
class SpkmPlugIn : public SpkmHosts {
 protected:
  SpkmPlugIn() {
    bare.with("SESAME_IDENTITY", issue("alice"))
        .with("SESAME_ACCEPTOR_IDENTITY", issue("app.example.test"))
        .enter();
  }

  std::string issue(const std::string& name,
                    const crypto::PrivateKey& key = crypto::PrivateKey::generate()) const {
    const auto leaf = authority.issue(key.public_key(), std::vector<Bytes>(),
                                      {.common_name = name,
                                       .not_before = now - 1h,
                                       .not_after = now + 2h,
                                       .usage = crypto::KeyUsage::both});
    return domain.folder().write(name,
                                 text_of(crypto::Identity{key, authority.chain_of(leaf)}.to_pem().view()));
  }

  Status initiate(End& end, std::string_view reply = "", OM_uint32 lifetime = 0) const {
    Output output;
    Status status =
        call(gss_init_sec_context, end.credential, end.context.out(), import_name(kService), chosen,
             end.wanted, lifetime, nullptr, Input(reply), nullptr, output.out(), &end.flags, nullptr);
    end.token = output.text();
    return status;
  }

  void connect(End& from, End& to, OM_uint32 lifetime = 0) const {
    require(initiate(from, "", lifetime));
    while (!from.token.empty()) {
      require(to.accept(from.token));
      from.token.clear();
      if (!to.token.empty()) require(initiate(from, to.token));
    }
  }

  static Parsed parse(std::string_view token, gss_OID expected = GSS_SPKM_1_MECHANISM) {
    Parsed parsed{};
    gss_OID found = GSS_C_NO_OID;
    parsed.major = call(SPKM_Parse_token, Input(token), &found, &parsed.type, &parsed.context).major;
    EXPECT_TRUE(expected == GSS_C_NO_OID ? found == GSS_C_NO_OID : same_oid(found, expected));
    if (found != GSS_C_NO_OID) require(call(gss_release_oid, &found));
    return parsed;
  }

  Name canonical(std::string_view text, gss_OID type) const {
    Name name;
    require(call(gss_canonicalize_name, import_name(text, type), chosen, name.out()));
    return name;
  }

  Instant now = current_time();
  crypto::Authority authority = crypto::Authority::create({"Authority", now - 1h, now + 9h});
  gss_OID chosen = GSS_SPKM_1_MECHANISM;
  End client;
  End server;
};

TEST_F(SpkmPlugIn, ParseTokenFindsTheCallersHandles) {
  End other_client;
  End other_server;
  connect(other_client, other_server);
  EXPECT_STATUS(initiate(client), GSS_S_CONTINUE_NEEDED);
  EXPECT_EQ(parse(client.token), (Parsed{GSS_S_COMPLETE, GSS_INIT_TOKEN, nullptr}));
  std::string damaged = client.token;
  damaged.at(damaged.find("host/app.example.test")) ^= 1;
  EXPECT_STATUS(server.accept(damaged), GSS_S_CONTINUE_NEEDED);
  EXPECT_EQ(parse(server.token), (Parsed{GSS_S_COMPLETE, GSS_ERROR_TOKEN, client.context}));
  EXPECT_STATUS(initiate(client, server.token), GSS_S_CONTINUE_NEEDED);
  EXPECT_STATUS(server.accept(client.token), GSS_S_CONTINUE_NEEDED);
  EXPECT_EQ(server.initiator.get(), nullptr);
  EXPECT_EQ(parse(server.token), (Parsed{GSS_S_COMPLETE, GSS_ACCEPT_TOKEN, client.context}));
  EXPECT_STATUS(initiate(client, server.token), GSS_S_COMPLETE);
  EXPECT_EQ(parse(client.token), (Parsed{GSS_S_COMPLETE, GSS_INIT_TOKEN, server.context}));
  EXPECT_STATUS(server.accept(client.token), GSS_S_COMPLETE);
  EXPECT_EQ(parse(server.get_mic("m")), (Parsed{GSS_S_COMPLETE, GSS_GETMIC_TOKEN, client.context}));
  EXPECT_EQ(parse(other_client.wrap("m")), (Parsed{GSS_S_COMPLETE, GSS_WRAP_TOKEN, other_server.context}));

  const std::string wrapped = client.wrap("m");
  const std::string exported = server.export_context();
  EXPECT_EQ(parse(wrapped), (Parsed{GSS_S_NO_CONTEXT, GSS_WRAP_TOKEN, nullptr}));
  require(call(gss_import_sec_context, Input(exported), server.context.out()));
  require(call(SPKM_Register_context, server.context));
  EXPECT_EQ(parse(client.delete_context()), (Parsed{GSS_S_COMPLETE, GSS_DELETE_TOKEN, server.context}));

  const std::string mechanism("\x06\x07\x2b\x06\x01\x05\x05\x01\x01");
  EXPECT_EQ(parse("\x60\x11" + mechanism + std::string("\xa3\x06\x30\x04\x02\x02\x04\x00", 8)),
            (Parsed{GSS_S_DEFECTIVE_TOKEN, GSS_ERROR_TOKEN, nullptr}));
  EXPECT_EQ(parse("\x60\x0a" + mechanism + "?"), (Parsed{GSS_S_DEFECTIVE_TOKEN, 0, nullptr}));
  EXPECT_EQ(parse(std::string("\x60\x0a\x06\x08\x2b\x0c\x00\x81\x6b\x04\x03\x05", 12), gss::mechanism()),
            (Parsed{GSS_S_COMPLETE, 0, nullptr}));
  EXPECT_EQ(parse("junk", GSS_C_NO_OID), (Parsed{GSS_S_FAILURE, 0, nullptr}));
}

TEST_F(SpkmPlugIn, ParseTokenFindsARegisteredHandleOfSpnego) {
  std::array<std::uint8_t, 6> contents{0x2b, 0x06, 0x01, 0x05, 0x05, 0x02};
  gss_OID_desc spnego{contents.size(), contents.data()};
  chosen = &spnego;
  connect(client, server);
  for (const End* end : {&client, &server}) require(call(SPKM_Register_context, end->context));
  EXPECT_EQ(parse(client.wrap("m")).context, server.context.get());
  EXPECT_EQ(parse(server.wrap("m")).context, client.context.get());
}

TEST_F(SpkmPlugIn, AnotherProcessRefusesAReplayedRequest) {
  chosen = GSS_SPKM_2_MECHANISM;
  require(initiate(client));
  const pid_t child = fork();
  if (child == 0) _exit(server.accept(client.token).major == GSS_S_COMPLETE ? 0 : 1);
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
  EXPECT_STATUS(server.accept(client.token), GSS_S_FAILURE | GSS_S_DUPLICATE_TOKEN, "replay");
}

TEST_F(SpkmPlugIn, QualityOfProtectionAndMinorStatusesReachTheCaller) {
  connect(client, server, 600);
  OM_uint32 value = 0;
  require(call(gss_context_time, server.context, &value));
  EXPECT_TRUE(value > 0 && value <= 600);
  Output wrapped;
  Output message;
  OM_uint32 longest = 0;
  require(call(gss_wrap_size_limit, client.context, 1, kNonRepudiable, 1000U, &longest));
  require(call(gss_wrap, client.context, 1, kNonRepudiable, Input(std::string(longest, 'm')), nullptr,
               wrapped.out()));
  EXPECT_TRUE(longest > 600 && wrapped.get().length <= 1000);
  require(call(gss_unwrap, server.context, Input(wrapped.text()), message.out(), nullptr, &value));
  EXPECT_EQ(SPKM_QOP_INTEGRITY_TYPE(value), SPKM_INT_ALG_NON_REP_SUPPORT);
  EXPECT_EQ(SPKM_QOP_CONFIDENTIALITY_TYPE(value), SPKM_SYM_ALG_STRENGTH_STRONG);
  EXPECT_STATUS(client.unwrap(wrapped.text()).status, GSS_S_BAD_SIG | GSS_S_UNSEQ_TOKEN, "reflected");
  EXPECT_STATUS(server.unwrap(wrapped.text()).status, GSS_S_DUPLICATE_TOKEN);

  OM_uint32 minor = 0;
  Output none;
  EXPECT_EQ(gss_wrap(&minor, client.context, 1, SPKM_QOP(SPKM_SYM_ALG_STRENGTH_WEAK, 0U), Input("m"), nullptr,
                     none.out()),
            GSS_S_BAD_QOP);
  EXPECT_EQ(SPKM_Minor_status(minor), GSS_S_G_UNAVAIL_QOP);
  std::string deletion = client.delete_context();
  deletion.back() ^= 1;
  EXPECT_EQ(gss_process_context_token(&minor, server.context, Input(deletion)), GSS_S_BAD_SIG);
  EXPECT_EQ(SPKM_Minor_status(minor), GSS_SPKM_S_SG_BAD_DELETE_TOKEN_RECD);
  deletion.back() ^= 1;
  EXPECT_EQ(gss_process_context_token(&minor, server.context, Input(deletion)), GSS_S_COMPLETE);
  EXPECT_EQ(SPKM_Minor_status(minor), GSS_SPKM_S_SG_CONTEXT_DELETED);
  EXPECT_STATUS(server.verify_mic("m", "token"), GSS_S_NO_CONTEXT, "deleted");
}

TEST_F(SpkmPlugIn, SesameVerifiesASignedMicAndInspectsTokens) {
  chosen = GSS_SPKM_2_MECHANISM;
  require(initiate(client));
  const std::string request = domain.folder().write("request", client.token);
  require(server.accept(client.token));
  require(initiate(client, server.token));
  const std::string exported = client.export_context();
  require(call(gss_import_sec_context, Input(exported), client.context.out()));
  Output mic;
  require(call(gss_get_mic, client.context, kNonRepudiable, Input("I owe 5"), mic.out()));
  const std::string anchors = domain.folder().write("anchors", authority.certificate.to_pem());
  const Shell judge = bare.with("SESAME_IDENTITY", "");
  const auto verify = [&](std::string_view message, std::string_view token, const std::string& signer,
                          Shell::Arguments more = {}) {
    more.insert(more.begin(), {"sesame", "verify-mic", "-", domain.folder().write("mic", token), signer});
    return judge.with("SESAME_ANCHORS", anchors).run(more, message);
  };
  EXPECT_EQ(fields_of(verify("I owe 5", mic.text(), request, {"--json"}).out).at("signer"), "CN=alice");
  EXPECT_CONTAINS(verify("I owe 5", mic.text(), certificates_in("alice")).out, "ECDSA-SHA256");
  EXPECT_REFUSED(verify("I owe 50", mic.text(), request), "not a signature");
  EXPECT_REFUSED(verify("I owe 5", client.get_mic("I owe 5"), request), "only the two ends");
  EXPECT_REFUSED(verify("I owe 5", mic.text(), request, {"--anchors", path("authority.pem")}),
                 "unknown authority");
  EXPECT_REFUSED(verify("I owe 5", mic.text(), request, {"--at", format_time(now + 3h)}), "expired");

  const std::string shown = judge.must_run({"sesame", "inspect", request});
  for (const char* words : {"SPKM-REQ", "src-name: CN=alice", "X25519"}) EXPECT_CONTAINS(shown, words);
}

TEST_F(SpkmPlugIn, TakesEveryFormOfName) {
  connect(client, server);
  const auto is_caller = [&](const Name& name) {
    int equal = 0;
    require(call(gss_compare_name, server.initiator, name, &equal));
    return equal != 0;
  };
  EXPECT_TRUE(is_caller(import_name("cn=Alice", GSS_SPKM_NT_DISTINGUISHED_NAME)));
  EXPECT_FALSE(is_caller(import_name("CN=bob", GSS_SPKM_NT_DISTINGUISHED_NAME)));
  EXPECT_FALSE(is_caller(import_name("CN=alice", GSS_SPKM_NT_USER_NAME)));
  Output exported;
  require(call(gss_export_name, server.initiator, exported.out()));
  EXPECT_TRUE(is_caller(import_name(exported.text(), GSS_C_NT_EXPORT_NAME)));
  EXPECT_TRUE(attribute_of(server.initiator, "urn:sesame:certificate-fingerprint").is_authenticated);

  const uid_t root = 0;
  EXPECT_EQ(
      display(canonical({reinterpret_cast<const char*>(&root), sizeof root}, GSS_SPKM_NT_MACHINE_UID_NAME)),
      "root");
  EXPECT_EQ(display(canonical("0", GSS_SPKM_NT_STRING_UID_NAME)), "root");
  EXPECT_EQ(display(canonical("alice", GSS_SPKM_NT_USER_NAME)), "alice");
  Name unused;
  for (const char* text : {"4294967296", "-1", "root", "4000000123"}) {
    EXPECT_NE(
        call(gss_canonicalize_name, import_name(text, GSS_SPKM_NT_STRING_UID_NAME), chosen, unused.out())
            .major,
        GSS_S_COMPLETE);
  }
  domain.shell().enter();
  EXPECT_EQ(display(canonical("0", GSS_SPKM_NT_STRING_UID_NAME)), "root@EXAMPLE.TEST");
  Output local;
  EXPECT_STATUS(call(gss_localname, server.initiator, chosen, local.out()), GSS_S_UNAVAILABLE);
}

TEST_F(SpkmPlugIn, ACredentialNamesItsFilesAndNothingElseStandsInForThem) {
  gss_OID_set_desc only{1, chosen};
  const auto acquire = [&](Credential& into, const char* key, const std::string& value,
                           gss_name_t name = GSS_C_NO_NAME) {
    gss_key_value_element_desc element{key, value.c_str()};
    const gss_key_value_set_desc store{1, &element};
    return call(gss_acquire_cred_from, name, 0U, &only, GSS_C_INITIATE, &store, into.out(), nullptr, nullptr);
  };
  Credential refused;
  EXPECT_STATUS(acquire(refused, "ccache", "FILE:" + path("cache")), GSS_S_NO_CRED, "no Kerberos login");
  EXPECT_STATUS(acquire(refused, "password", "guess"), GSS_S_NO_CRED, "no password");
  EXPECT_STATUS(acquire(refused, "identity", path("alice"), import_name("bob", GSS_C_NT_USER_NAME)),
                GSS_S_NO_CRED, "not for");
  EXPECT_STATUS(call(gss_acquire_cred_with_password, import_name("alice", GSS_C_NT_USER_NAME), Input("guess"),
                     0U, &only, GSS_C_INITIATE, refused.out(), nullptr, nullptr),
                GSS_S_NO_CRED);

  Credential bob;
  require(acquire(bob, "identity", issue("bob")));
  Output exported;
  Credential again;
  require(call(gss_export_cred, bob, exported.out()));
  require(call(gss_import_cred, Input(exported.text()), again.out()));
  Name holder;
  OM_uint32 lifetime = 0;
  require(call(gss_inquire_cred, again, holder.out(), &lifetime, nullptr, nullptr));
  EXPECT_EQ(display(holder), "CN=bob");
  EXPECT_TRUE(lifetime > 0 && lifetime <= 7200);
  client.credential = again;
  connect(client, server);
  EXPECT_EQ(display(server.initiator), "CN=bob");

  domain.folder().write("bob", domain.folder().read("app.example.test"));
  End later{.credential = bob};
  EXPECT_STATUS(initiate(later), GSS_S_NO_CRED, "not for");
  End misused{.credential = bob};
  End fresh;
  require(initiate(fresh));
  EXPECT_STATUS(misused.accept(fresh.token), GSS_S_NO_CRED, "only for initiating");
}

TEST_F(SpkmPlugIn, SignsAListOfBuffersButWrapsNone) {
  connect(client, server);
  std::array<gss_iov_buffer_desc, 3> list{
      {{GSS_IOV_BUFFER_TYPE_SIGN_ONLY, Input("to bob, ")},
       {GSS_IOV_BUFFER_TYPE_DATA, Input("pay 10")},
       {GSS_IOV_BUFFER_TYPE_MIC_TOKEN | GSS_IOV_BUFFER_FLAG_ALLOCATE, {}}}};
  EXPECT_STATUS(call(gss_wrap_iov, client.context, 0, 0U, nullptr, list.data(), 3), GSS_S_UNAVAILABLE,
                "buffers");
  EXPECT_STATUS(call(gss_get_mic_iov_length, client.context, 0U, list.data(), 3), GSS_S_UNAVAILABLE);
  require(call(gss_get_mic_iov, client.context, 0U, list.data(), 3));
  EXPECT_STATUS(call(gss_verify_mic_iov, server.context, nullptr, list.data(), 3), GSS_S_COMPLETE);
  EXPECT_STATUS(call(gss_verify_mic_iov, server.context, nullptr, &list[1], 2), GSS_S_BAD_SIG);
  call(gss_release_iov_buffer, list.data(), 3);
}

TEST_F(SpkmPlugIn, AnAnonymousInitiatorNeedsNoIdentity) {
  const std::string identity = issue("app.example.test", next_rsa_key());
  bare.with("SESAME_ACCEPTOR_IDENTITY", identity)
      .with("SESAME_PEERS", certificates_in("app.example.test"))
      .with("SESAME_ANCHORS", domain.folder().write("anchors", authority.certificate.to_pem()))
      .enter();
  client.wanted |= GSS_C_ANON_FLAG;
  connect(client, server);
  EXPECT_NE(server.flags & GSS_C_ANON_FLAG, 0U);
  Output text;
  gss_OID type = GSS_C_NO_OID;
  require(call(gss_display_name, server.initiator, text.out(), &type));
  EXPECT_TRUE(same_oid(type, GSS_C_NT_ANONYMOUS));
  int equal = 1;
  require(call(gss_compare_name, server.initiator, server.initiator, &equal));
  EXPECT_EQ(equal, 0);
  EXPECT_EQ(server.unwrap(client.wrap("hello")).message, "hello");
}

}  // namespace
}  // namespace sesame::test
