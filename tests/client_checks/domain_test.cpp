// What the plug-in refuses by itself in a working domain, through the system's GSS-API library.
#include <gssapi/gssapi_krb5.h>
#include <sesame/gssapi_ecma.h>

#include <filesystem>

#include "libtoken/client/directory.hpp"
#include "libtoken/client/login.hpp"
#include "libtoken/client/session_watch.hpp"
#include "tests/acceptor/handmade.hpp"
#include "tests/client_checks/zeros.hpp"
#include "tests/delegation/fixture.hpp"

namespace sesame::test::gss {
namespace {

// ECMA-235's support functions have their minor status in the middle of their parameters.
template <class Call>
Status status_of_support(Call function) {
  OM_uint32 minor = 0;
  const OM_uint32 major = function(&minor);
  return status_of(major, minor);
}

Credential acceptor_under(gss_OID oid) {
  gss_OID_set_desc wanted{1, oid};
  Credential acceptor;
  require(call(gss_acquire_cred, GSS_C_NO_NAME, 0U, &wanted, GSS_C_ACCEPT, acceptor.out(), nullptr, nullptr));
  return acceptor;
}

class PlugInChecks : public Delegating {
 protected:
  using ReceivedList = Handle<gss_cred_list*, gss_release_cred_list>;

  static Status get_received(const End& end, ReceivedList& list) {
    return status_of_support(
        [&](OM_uint32* minor) { return gss_get_received_creds(end.context, minor, list.out()); });
  }
};

TEST_F(PlugInChecks, AContextGivesNoSizesOrAttributesUntilItIsOpenAndTakesNoBufferOf2GiB) {
  domain.login("alice");
  End client{.target = "web@h"};
  const auto ask = [&] {
    OM_uint32 longest = 0;
    gss_iov_buffer_desc mic{GSS_IOV_BUFFER_TYPE_MIC_TOKEN, {}};
    Handle<gss_sec_attr_set*, gss_release_sec_attr_set> privileges;
    return std::array{
        call(gss_wrap_size_limit, client.context, 1, 0U, 1000U, &longest),
        call(gss_get_mic_iov_length, client.context, 0U, &mic, 1), status_of_support([&](OM_uint32* minor) {
          return gss_get_sec_attributes(nullptr, client.context, nullptr, minor, privileges.out(), nullptr);
        })};
  };
  require(client.initiate());
  for (const Status& status : ask()) EXPECT_STATUS(status, GSS_S_NO_CONTEXT, "has not finished");
  End server;
  require(server.accept(client.token));
  require(client.initiate(server.token));
  for (const Status& status : ask()) EXPECT_STATUS(status, GSS_S_COMPLETE);

  const MappedZeros zeros(std::size_t{1} << 31U);
  const auto unwrap_zeros = [&](std::size_t size) {
    std::array<gss_iov_buffer_desc, 2> list{
        {{GSS_IOV_BUFFER_TYPE_STREAM, {size, zeros.start()}}, {GSS_IOV_BUFFER_TYPE_DATA, {}}}};
    return call(gss_unwrap_iov, server.context, nullptr, nullptr, list.data(), 2);
  };
  EXPECT_STATUS(unwrap_zeros(zeros.view().size()), GSS_S_FAILURE, "more than 2147483647 bytes");
  EXPECT_STATUS(unwrap_zeros(zeros.view().size() - 1), GSS_S_DEFECTIVE_TOKEN);
}

// ECMA-235 §9.1.3
TEST_F(PlugInChecks, OnlyAnAcceptorHasReceivedCredentialsAndOnlyAnInitiatorsCanBeChanged) {
  domain.login("alice", {"--delegate-to", "web/h"});
  const Call made = reach("web");
  ReceivedList received;
  EXPECT_STATUS(get_received(made.client, received), GSS_S_UNAUTHORIZED, "only an acceptor");
  require(get_received(made.server, received));

  const Credential acceptor = acceptor_under(mechanism());
  for (gss_cred_id_t credential : {acceptor.get(), *received.get()->cred_list}) {
    const auto change = [&](OM_uint32* minor) {
      return gss_set_cred_attributes(credential, {}, 0, 0, minor, nullptr);
    };
    const auto compound = [&](OM_uint32* minor) {
      Credential both;
      return gss_compound_cred(made.server.delegated, credential, minor, both.out());
    };
    EXPECT_STATUS(status_of_support(change), GSS_S_FAILURE, "cannot start a context");
    EXPECT_STATUS(status_of_support(compound), GSS_S_FAILURE, "cannot start a context");
  }
}

// The system's library passes SPKM no credential in the place of a delegated one.
TEST_F(PlugInChecks, ADelegateDoesNotStartSpkmAsItselfUnasked) {
  const std::string identity = domain.folder().path("bob.pem");
  domain.shell().must_run({"sesamectl", "enroll", "bob", identity});
  domain.login("alice", {"--delegate-to", "web/h"}).with("SESAME_IDENTITY", identity).enter();
  const auto start = [](gss_cred_id_t credential) {
    return End{.credential = credential, .target = "mail@h", .oid = oid_of("1.3.6.1.5.5.1.1")}.initiate();
  };
  EXPECT_STATUS(start(GSS_C_NO_CREDENTIAL), GSS_S_CONTINUE_NEEDED);
  const Call made = reach("web");
  EXPECT_STATUS(start(made.server.delegated), GSS_S_NO_CRED, "holds a delegated credential");
}

// An acceptor that is not ours might take the PAC, and pass it on with no trace.
TEST_F(PlugInChecks, SesameV5SendsNoTokenThatAsksForTracedDelegation) {
  domain.login("alice", {"--delegate-to", "web/h", "--delegation", "traced"});
  End client{.target = "web@h", .wanted = GSS_C_DELEG_FLAG, .oid = oid_of("1.3.12.1.46.1.5.3.5")};
  EXPECT_STATUS(client.initiate(), GSS_S_DEFECTIVE_CREDENTIAL, "only simple delegation");
  EXPECT_EQ(client.token, "");
}

// With no subkey and no reply, the only key is the ticket's, and the PVF keeps that.
TEST_F(PlugInChecks, AKerberosContextWithNoKeyIsNotOfAnAllowedType) {
  domain.login("alice").with("GSS_MECH_CONFIG", domain.folder().path("gss-interposer.conf")).enter();
  const auto ticket = must(must(client::Login::open(must(client::Cache::by_default())))
                               .ticket_for(domain.settings(), {{"web", "h"}, "R"}));
  const Credential acceptor = acceptor_under(gss_mech_krb5);
  const auto accept = [&](const Handmade& parts) {
    return End{.credential = acceptor.get()}.accept(parts.token(ticket));
  };
  EXPECT_STATUS(accept({}), GSS_S_COMPLETE);
  std::array<krb5_enctype, 4> every_type{17, 18, 19, 20};
  require(call(gss_krb5_set_allowable_enctypes, acceptor, 4U, every_type.data()));
  const krb::Key subkey = krb::Key::random(ticket.session_key.type());
  EXPECT_STATUS(accept({.subkey = subkey.wire()}), GSS_S_COMPLETE);
  EXPECT_STATUS(accept({}), GSS_S_UNAUTHORIZED, "has no key of a type that the program has allowed");
}

TEST_F(PlugInChecks, RenewalTakesNoCertificateForAnotherKey) {
  const Settings& settings = domain.settings();
  auto identity = must(crypto::Identity::load(settings.pvf.signing_key, settings.pvf.certificate));
  EXPECT_OK(client::fetch_renewal(settings, identity, current_time()));
  identity.key = crypto::PrivateKey::generate();
  EXPECT_FAILS(client::fetch_renewal(settings, identity, current_time()), cause::bad_settings,
               "not the certificate's key");
}

// The PVF goes on writing to its own table. The acceptor finds an empty one in its place, which is what it
// sees if the session ends between the PVF's answer and its own first look.
TEST(EndedSession, OpensNoContext) {
  const Domain domain{{.policy = cat(kPolicy, "on_revoke = \"refuse\"\n")}};
  domain.login("alice").enter();
  const auto connect = [](End& server) {
    End client{.target = "ledger@app.example.test"};
    require(client.initiate());
    return server.accept(client.token);
  };
  End earlier;
  EXPECT_STATUS(connect(earlier), GSS_S_COMPLETE);

  const std::string table = client::session_table_path(domain.settings());
  const std::string empty = domain.folder().write("empty", "");
  std::filesystem::resize_file(empty, std::filesystem::file_size(table));
  std::filesystem::rename(empty, table);
  End later;
  EXPECT_STATUS(connect(later), GSS_S_DEFECTIVE_CREDENTIAL, "has just been revoked");
  EXPECT_EQ(later.initiator.get(), GSS_C_NO_NAME);
}

}  // namespace
}  // namespace sesame::test::gss
