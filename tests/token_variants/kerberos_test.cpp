// RFC 4121's quality of protection (§3) and minor statuses (§5.1), under the interposer and beside MIT's own.
#include <dlfcn.h>
#include <gssapi/gssapi_krb5.h>
#include <sesame/gssapi_krb5_status.h>

#include "libbase/causes/context.hpp"
#include "libbase/file.hpp"
#include "libtoken/kerberos/gss_context.hpp"
#include "libtoken/kerberos/gss_status.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test::gss {
namespace {

// The interposer's identifier followed by Kerberos's asks the system's library for MIT's own mechanism.
gss_OID mit_alone() {
  return oid_of("1.3.12.0.235.4.0.42.840.113554.1.2.2");
}

template <class Function, class... Arguments>
OM_uint32 minor_of(Function function, Arguments&&... arguments) {
  OM_uint32 minor = 0;
  EXPECT_NE(GSS_ERROR(function(&minor, std::forward<Arguments>(arguments)...)), 0U);
  return minor;
}

OM_uint32 minor_of_name(std::string_view text, gss_OID type) {
  return minor_of(gss_canonicalize_name, import_name(text, type), gss_mech_krb5, Name().out());
}

OM_uint32 minor_of_credential(gss_name_t name, gss_cred_usage_t usage) {
  gss_OID_set_desc kerberos{1, gss_mech_krb5};
  return minor_of(gss_acquire_cred, name, 0U, &kerberos, usage, Credential().out(), nullptr, nullptr);
}

OM_uint32 minor_of_unwrap(const End& end, const std::string& token) {
  return minor_of(gss_unwrap, end.context, Input(token), Output().out(), nullptr, nullptr);
}

OM_uint32 minor_of_wrap(const End& end) {
  return minor_of(gss_wrap, end.context, 1, 0U, Input("m"), nullptr, Output().out());
}

class KerberosStatuses : public ::testing::Test {
 protected:
  KerberosStatuses() {
    alice = domain.kinit("alice").with("GSS_MECH_CONFIG", domain.folder().path("gss-interposer.conf"));
    alice.enter();
  }

  // With no krb5.conf the interposer leaves names and logins to our mechanism, and otherwise to MIT's.
  void use_own_mechanism() const { alice.with("KRB5_CONFIG", domain.folder().path("none")).enter(); }

  Domain domain;
  Shell alice;
};

TEST(KerberosStatusHeader, TheHeaderHasAllSeventeen) {
  const Secret header =
      must(read_file(in_source("libtoken/companion/include/sesame/gssapi_krb5_status.h"), 4096));
  EXPECT_EQ(krb::gss_statuses().size(), 17U);
  for (const krb::GssStatusRow& row : krb::gss_statuses()) {
    EXPECT_CONTAINS(text_of(header.view()),
                    cat("#define ", row.symbol, " ", static_cast<OM_uint32>(row.status), "U\n"));
  }
}

TEST(KerberosStatusHeader, AStatusDescribesOnlyItsOwnFailure) {
  const Result<> failed = krb::with_status(krb::GssStatus::no_user, fail(cause::bad_name, "no such user"));
  EXPECT_EQ(krb::gss_status_for(Result<>(failed).within("importing").error()), krb::GssStatus::no_user);
  EXPECT_EQ(krb::gss_status_for({cause::bad_name, "it has two @ signs"}), std::nullopt);
  EXPECT_EQ(krb::gss_status_for(Result<>(failed).with_cause(cause::replay).error()), std::nullopt);
}

TEST(KerberosStatusHeader, AContextThatOnlyAuthenticatesHasNoSubkey) {
  const krb::Key key = krb::Key::random(krb::kEnctypes.front());
  const auto context =
      must(krb::GssContext::create({.facts = {.is_open = true}, .acceptor_subkey = key.wire()}));
  const auto wrapped = context->wrap(bytes_of("m"), true, current_time());
  ASSERT_FAILS(wrapped, cause::unsupported);
  EXPECT_EQ(krb::gss_status_for(wrapped.error()), krb::GssStatus::no_subkey);
}

TEST_F(KerberosStatuses, NamesAndCredentialsFailWithTheRfcsStatuses) {
  const Name unknown = import_name("nobody@app.example.test");
  EXPECT_EQ(minor_of_credential(unknown, GSS_C_ACCEPT), GSS_KRB5_S_KG_KEYTAB_NOMATCH);

  use_own_mechanism();
  EXPECT_EQ(minor_of_name("@app.example.test", GSS_C_NT_HOSTBASED_SERVICE), GSS_KRB5_S_G_BAD_SERVICE_NAME);
  EXPECT_EQ(minor_of_name("12x", GSS_C_NT_STRING_UID_NAME), GSS_KRB5_S_G_BAD_STRING_UID);
  EXPECT_EQ(minor_of_name("4000000001", GSS_C_NT_STRING_UID_NAME), GSS_KRB5_S_G_NOUSER);
  EXPECT_EQ(minor_of_name("x", GSS_C_NT_MACHINE_UID_NAME), GSS_KRB5_S_G_WRONG_SIZE);
  EXPECT_EQ(minor_of_credential(import_name("bob", GSS_C_NT_USER_NAME), GSS_C_INITIATE),
            GSS_KRB5_S_KG_CCACHE_NOMATCH);
  Shell().with("KRB5CCNAME", domain.cache("nobody")).enter();
  const OM_uint32 missing = minor_of_credential(GSS_C_NO_NAME, GSS_C_INITIATE);
  EXPECT_EQ(missing, GSS_KRB5_S_KG_TGT_MISSING);
  EXPECT_CONTAINS(status_of(GSS_S_NO_CRED, missing).text, "not logged in");
}

TEST_F(KerberosStatuses, ContextsFailWithTheRfcsStatuses) {
  // MIT's mechanism has a number of its own for each, which the interposer turns into ours.
  End mits{.oid = mit_alone()};
  require(mits.initiate());
  const OM_uint32 mits_code = minor_of_wrap(mits);
  EXPECT_EQ(mits_code, krb::gss_status_numbered(GSS_KRB5_S_KG_CTX_INCOMPLETE)->mit_code);
  End through_mit{.oid = gss_mech_krb5};
  require(through_mit.initiate());
  EXPECT_EQ(minor_of_wrap(through_mit), GSS_KRB5_S_KG_CTX_INCOMPLETE);
  EXPECT_EQ(status_of(GSS_S_NO_CONTEXT, GSS_KRB5_S_KG_CTX_INCOMPLETE).text,
            status_of(GSS_S_NO_CONTEXT, mits_code).text);

  use_own_mechanism();
  End client{.oid = gss_mech_krb5};
  End server;
  require(client.initiate());
  EXPECT_EQ(minor_of_wrap(client), GSS_KRB5_S_KG_CTX_INCOMPLETE);
  require(server.accept(client.token));
  require(client.initiate(server.token));
  EXPECT_EQ(minor_of(gss_init_sec_context, GSS_C_NO_CREDENTIAL, client.context.out(),
                     import_name(client.target), gss_mech_krb5, 0U, 0U, GSS_C_NO_CHANNEL_BINDINGS,
                     Input(server.token), nullptr, Output().out(), nullptr, nullptr),
            GSS_KRB5_S_KG_CONTEXT_ESTABLISHED);

  std::string token = client.wrap("message");
  EXPECT_EQ(minor_of_unwrap(server, token.substr(0, 10)), GSS_KRB5_S_KG_BAD_LENGTH);
  EXPECT_EQ(minor_of_unwrap(server, token.substr(0, 30)), GSS_KRB5_S_KG_BAD_LENGTH);
  EXPECT_EQ(minor_of_unwrap(server, client.get_mic("message")), GSS_KRB5_S_KG_BAD_SIGN_TYPE);
  token.back() = static_cast<char>(~token.back());
  EXPECT_EQ(minor_of_unwrap(server, token), GSS_KRB5_S_G_VALIDATE_FAILED);
  std::array<char, 4> room{};
  gss_iov_buffer_desc header{GSS_IOV_BUFFER_TYPE_HEADER, {room.size(), room.data()}};
  EXPECT_EQ(minor_of(gss_wrap_iov, server.context, 1, 0U, nullptr, &header, 1), GSS_KRB5_S_G_WRONG_SIZE);

  End to_keytab{.target = "host@app.example.test", .oid = gss_mech_krb5};
  require(to_keytab.initiate());
  EXPECT_EQ(minor_of(gss_accept_sec_context, Context().out(), GSS_C_NO_CREDENTIAL, Input(to_keytab.token),
                     GSS_C_NO_CHANNEL_BINDINGS, nullptr, nullptr, Output().out(), nullptr, nullptr, nullptr),
            GSS_KRB5_S_KG_KEYTAB_NOMATCH);
}

// Makes each call that takes a QOP, and has the receiver check what it made.
void expect_qop_to_be_ignored(const End& sender, const End& receiver) {
  constexpr gss_qop_t kQop = 7;
  gss_qop_t told = 1;
  Output mic;
  require(call(gss_get_mic, sender.context, kQop, Input("m"), mic.out()));
  EXPECT_STATUS(call(gss_verify_mic, receiver.context, Input("m"), Input(mic.text()), &told), GSS_S_COMPLETE);
  EXPECT_EQ(told, GSS_C_QOP_DEFAULT);

  Output wrapped;
  require(call(gss_wrap, sender.context, 1, kQop, Input("m"), nullptr, wrapped.out()));
  EXPECT_TRUE(receiver.unwrap(wrapped.text()).was_encrypted);
  Output with_associated;
  require(call(gss_wrap_aead, sender.context, 1, kQop, GSS_C_NO_BUFFER, Input("m"), nullptr,
               with_associated.out()));
  EXPECT_EQ(receiver.unwrap(with_associated.text()).message, "m");
  OM_uint32 longest = 0;
  require(call(gss_wrap_size_limit, sender.context, 1, kQop, static_cast<OM_uint32>(wrapped.text().size()),
               &longest));
  EXPECT_EQ(longest, 1U);

  std::string message = "m";
  std::array<gss_iov_buffer_desc, 2> list{
      {{GSS_IOV_BUFFER_TYPE_MIC_TOKEN, {}}, {GSS_IOV_BUFFER_TYPE_DATA, {1, message.data()}}}};
  require(call(gss_get_mic_iov_length, sender.context, kQop, list.data(), 2));
  std::string token(list[0].buffer.length, '\0');
  list[0].buffer.value = token.data();
  require(call(gss_get_mic_iov, sender.context, kQop, list.data(), 2));
  EXPECT_STATUS(receiver.verify_mic("m", token), GSS_S_COMPLETE);

  list[0] = {GSS_IOV_BUFFER_TYPE_HEADER, {}};
  require(call(gss_wrap_iov_length, sender.context, 1, kQop, nullptr, list.data(), 2));
  token.resize(list[0].buffer.length);
  list[0].buffer.value = token.data();
  require(call(gss_wrap_iov, sender.context, 1, kQop, nullptr, list.data(), 2));
  EXPECT_EQ(receiver.unwrap(token + message).message, "m");
}

TEST_F(KerberosStatuses, KerberosIgnoresTheQopInEveryCall) {
  End mits{.oid = mit_alone()};
  End ours;
  establish(mits, ours);
  expect_qop_to_be_ignored(ours, mits);
  EXPECT_EQ(minor_of(gss_get_mic, mits.context, 7U, Input("m"), Output().out()),
            krb::gss_status_numbered(GSS_KRB5_S_G_UNKNOWN_QOP)->mit_code);

  End through_mit{.oid = gss_mech_krb5};
  End receiver;
  establish(through_mit, receiver);
  expect_qop_to_be_ignored(through_mit, receiver);
}

TEST_F(KerberosStatuses, ThePlugInDoesTheSameWithoutTheInterposer) {
  void* plug_in = dlopen(built("lib/libsesame_gss.so").c_str(), RTLD_NOW);
  ASSERT_NE(plug_in, nullptr);
  const auto own = [&]<class Function>(Function* /*like*/, const char* name) {
    return reinterpret_cast<Function*>(dlsym(plug_in, name));
  };
  gss_OID_set_desc kerberos{1, gss_mech_krb5};
  EXPECT_EQ(minor_of(own(gss_acquire_cred, "gss_acquire_cred"), GSS_C_NO_NAME, 0U, &kerberos, 9, nullptr,
                     nullptr, nullptr),
            GSS_KRB5_S_G_BAD_USAGE);

  End mits{.oid = mit_alone()};
  require(mits.initiate());
  gss_ctx_id_t context = GSS_C_NO_CONTEXT;
  Output reply;
  require(call(own(gss_accept_sec_context, "gss_accept_sec_context"), &context, GSS_C_NO_CREDENTIAL,
               Input(mits.token), GSS_C_NO_CHANNEL_BINDINGS, nullptr, nullptr, reply.out(), nullptr, nullptr,
               nullptr));
  require(mits.initiate(reply.text()));
  Output mic;
  Output wrapped;
  Output with_associated;
  require(call(own(gss_get_mic, "gss_get_mic"), context, 7U, Input("m"), mic.out()));
  require(call(own(gss_wrap, "gss_wrap"), context, 1, 7U, Input("m"), nullptr, wrapped.out()));
  require(call(own(gss_wrap_aead, "gss_wrap_aead"), context, 1, 7U, GSS_C_NO_BUFFER, Input("m"), nullptr,
               with_associated.out()));
  EXPECT_STATUS(mits.verify_mic("m", mic.text()), GSS_S_COMPLETE);
  EXPECT_EQ(mits.unwrap(wrapped.text()).message, "m");
  EXPECT_EQ(mits.unwrap(with_associated.text()).message, "m");
  require(call(own(gss_delete_sec_context, "gss_delete_sec_context"), &context, GSS_C_NO_BUFFER));
}

}  // namespace
}  // namespace sesame::test::gss
