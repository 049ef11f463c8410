// The requirements that show only through the system's GSS-API library, with a real domain behind it.
#include <sesame/gssapi_ecma.h>
#include <sesame/gssapi_krb5_status.h>
#include <sesame/gssapi_spkm.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "libtoken/client/login.hpp"
#include "tests/acceptor/handmade.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"
#include "tests/support/hex.hpp"

namespace sesame::test::gss {
namespace {

// With no krb5.conf, the interposer leaves nothing to MIT's mechanism.
class PlugInRequirements : public ::testing::Test {
 protected:
  PlugInRequirements() {
    domain.kinit("alice")
        .with("GSS_MECH_CONFIG", domain.folder().path("gss-interposer.conf"))
        .with("KRB5_CONFIG", "/dev/null")
        .enter();
  }

  Domain domain;
};

// ECMA-235 §4.2 and §8.1, and SESAME V5 §3.2
TEST_F(PlugInRequirements, ASecondAssociationFromOneTokenGetsTheErrorTokenAndStatusForThat) {
  for (gss_OID oid : {mechanism(), oid_of("1.3.12.1.46.1.5.3.5")}) {
    End client{.wanted = 0, .oid = oid};
    End server;
    establish(client, server);
    Context again;
    Output error;
    OM_uint32 minor = 0;
    EXPECT_EQ(gss_accept_sec_context(&minor, again.out(), nullptr, Input(client.token), nullptr, nullptr,
                                     nullptr, error.out(), nullptr, nullptr, nullptr),
              GSS_S_FAILURE | GSS_S_DUPLICATE_TOKEN);
    EXPECT_TRUE(to_hex(bytes_of(error.text())).ends_with("a1030a0101")) << "etContents is 1";
    EXPECT_EQ(gss_ecma_minor_status(minor), GSS_ECMA_S_SG_SERVER_SA_ALREADY_ESTABLISHED);
    EXPECT_STREQ(gss_ecma_status_symbol(minor), "GSS_ECMA_S_SG_SERVER_SA_ALREADY_ESTABLISHED");
  }
  EXPECT_EQ(gss_ecma_minor_status(0), 0U);
  EXPECT_EQ(gss_ecma_status_symbol(0), nullptr);
}

// RFC 4121 §4.1
TEST_F(PlugInRequirements, AKerberosTokenOfAnUnknownKindGetsAnErrorAndTheHandshakeGoesOn) {
  End server;
  EXPECT_STATUS(server.accept(text_of(krb::frame_handshake(krb::TokenId{0x0501}, bytes_of("later")))),
                GSS_S_CONTINUE_NEEDED);
  const krb::HandshakeToken answer = must(krb::unframe_handshake(bytes_of(server.token)));
  const auto error = must(der::decode<krb::KrbError>(answer.message));
  EXPECT_EQ(answer.id, krb::TokenId::error);
  EXPECT_EQ(error.code, 40);
  EXPECT_EQ(error.text, "unknown_token") << "MIT's mechanism would not say so";

  End client{.oid = oid_of("1.2.840.113554.1.2.2")};
  establish(client, server);
  EXPECT_EQ(display(server.initiator), "alice@EXAMPLE.TEST");
}

// RFC 4121 §4.1.1.2. Only the PVF has the service's key, so the acceptor is not MIT's.
TEST_F(PlugInRequirements, KerberosHashesEveryFieldOfTheChannelBindings) {
  const auto ticket = must(must(client::Login::open(must(client::Cache::by_default())))
                               .ticket_for(domain.settings(), {{"web", "app.example.test"}, "EXAMPLE.TEST"}));
  const auto accept = [&](const Bytes& laid_out, gss_channel_bindings_struct bindings) {
    const std::string hash = must_run({"md5sum"}, text_of(laid_out)).substr(0, 32);
    const Handmade made{.checksum = krb::Checksum{0x8003, from_hex(cat("10000000", hash, "00000000"))}};
    End server;
    return call(gss_accept_sec_context, server.context.out(), nullptr, Input(made.token(ticket)), &bindings,
                nullptr, nullptr, Output().out(), nullptr, nullptr, nullptr);
  };
  const Bytes full = "02010000 02000000 6162  04030000 01000000 63  03000000 646566"_hex;
  EXPECT_STATUS(accept(full, {0x102, Input("ab"), 0x304, Input("c"), Input("def")}), GSS_S_COMPLETE);
  EXPECT_STATUS(accept(full, {0x102, Input("ab"), 0x304, Input("x"), Input("def")}), GSS_S_BAD_BINDINGS);

  // A buffer of no length counts by that length alone, wherever it points.
  const Input empty(std::string_view("unread").substr(0, 0));
  EXPECT_STATUS(accept("ff000000 00000000 ff000000 00000000 00000000"_hex, {255, empty, 255, {}, empty}),
                GSS_S_COMPLETE);
}

// RFC 4121 §4.3
TEST_F(PlugInRequirements, DeletingAKerberosContextGivesNoToken) {
  End client{.oid = oid_of("1.2.840.113554.1.2.2")};
  End server;
  establish(client, server);
  EXPECT_EQ(client.delete_context(), "");
  EXPECT_EQ(server.delete_context(), "");
}

// RFC 2743 §1.2.3, which RFC 2744 §4.3 contradicts
TEST_F(PlugInRequirements, SequenceDetectionAloneTellsADuplicateFromALateMessage) {
  for (gss_OID oid : {mechanism(), oid_of("1.3.12.1.46.1.5.3.5"), oid_of("1.2.840.113554.1.2.2")}) {
    End client{.wanted = GSS_C_MUTUAL_FLAG | GSS_C_SEQUENCE_FLAG, .oid = oid};
    End server;
    establish(client, server);
    EXPECT_EQ(server.flags & GSS_C_REPLAY_FLAG, 0U);
    std::vector<std::string> mics(100);
    for (std::string& mic : mics) mic = client.get_mic("m");
    using Step = std::pair<std::size_t, OM_uint32>;
    for (const auto& [index, status] : {Step{1, GSS_S_GAP_TOKEN},
                                        {1, GSS_S_DUPLICATE_TOKEN},
                                        {0, GSS_S_UNSEQ_TOKEN},
                                        {99, GSS_S_GAP_TOKEN},
                                        {2, GSS_S_OLD_TOKEN}}) {
      EXPECT_STATUS(server.verify_mic("m", mics[index]), status) << index;
    }
  }
}

// A sanitizer maps terabytes, and ends the process when an allocation fails.
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)

// Wraps a message of a gibibyte, while the process may map little more than that. Its pages are never
// touched.
Status wrap_beyond_memory(const End& end, OM_uint32& minor) {
  constexpr std::size_t kSize = std::size_t{1} << 30U;
  gss_buffer_desc message{kSize, mmap(nullptr, kSize, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)};
  rlimit before{};
  if (message.value == MAP_FAILED || getrlimit(RLIMIT_AS, &before) != 0) return {};
  const rlimit lowered{kSize + kSize * 3 / 4, before.rlim_max};
  setrlimit(RLIMIT_AS, &lowered);
  const OM_uint32 major = gss_wrap(&minor, end.context, 1, 0, &message, nullptr, Output().out());
  setrlimit(RLIMIT_AS, &before);
  munmap(message.value, kSize);
  return status_of(major, minor);
}

// ECMA-235 §8.1.1 and RFC 4121 §5.1.1
TEST_F(PlugInRequirements, ALackOfMemoryHasItsOwnStatusAndNamesTheLimit) {
  constexpr std::string_view kWords = "needs more memory than this process's limit of 1879048192 bytes";
  OM_uint32 minor = 0;
  End client;
  End server;
  establish(client, server);
  EXPECT_STATUS(wrap_beyond_memory(client, minor), GSS_S_FAILURE, kWords);
  EXPECT_STREQ(gss_ecma_status_symbol(minor), "GSS_ECMA_S_G_MEMORY_ALLOC");
  EXPECT_EQ(server.unwrap(client.wrap("later")).message, "later");

  End kerberos_client{.oid = oid_of("1.2.840.113554.1.2.2")};
  End kerberos_server;
  establish(kerberos_client, kerberos_server);
  EXPECT_STATUS(wrap_beyond_memory(kerberos_client, minor), GSS_S_FAILURE, kWords);
  EXPECT_EQ(minor, GSS_KRB5_S_G_BUFFER_ALLOC);
}

#endif

// RFC 2025 §4.1
TEST(SpkmNames, HaveTheIdentifiersOfTheRfc) {
  const Domain domain{{.starts = false}};
  domain.shell().enter();
  const uid_t root = 0;
  const std::string_view in_binary(reinterpret_cast<const char*>(&root), sizeof root);
  for (const auto& [type, arc, text] : {std::tuple(GSS_SPKM_NT_USER_NAME, 1, std::string_view("root")),
                                        {GSS_SPKM_NT_MACHINE_UID_NAME, 2, in_binary},
                                        {GSS_SPKM_NT_STRING_UID_NAME, 3, "0"}}) {
    gss_OID spelled = oid_of(cat("1.2.840.113554.1.2.1.", arc));
    EXPECT_TRUE(same_oid(type, spelled)) << arc;
    Name name;
    require(call(gss_canonicalize_name, import_name(text, spelled), GSS_SPKM_1_MECHANISM, name.out()));
    EXPECT_EQ(display(name), "root@EXAMPLE.TEST");
  }
}

}  // namespace
}  // namespace sesame::test::gss
