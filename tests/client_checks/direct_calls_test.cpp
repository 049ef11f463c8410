// The plug-in's own entry points, with no system library in front of them and no daemon behind them.
#include <dlfcn.h>

#include "libtoken/client/initiator.hpp"
#include "libtoken/ecma/association.hpp"
#include "libtoken/kerberos/gss_context.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/support/gss.hpp"
#include "tests/support/shell.hpp"

namespace sesame::test::gss {
namespace {

// Destructors call this too, so it does not throw. The plug-in is never unloaded.
void* entry_point(const char* name) {
  static void* const kPlugIn = dlopen(built("lib/libsesame_gss.so").c_str(), RTLD_NOW);
  void* found = kPlugIn != nullptr ? dlsym(kPlugIn, name) : nullptr;
  if (found != nullptr) return found;
  ADD_FAILURE() << "the plug-in does not load, or has no " << name;
  std::abort();
}

#define SESAME_OWN(name) reinterpret_cast<decltype(&(name))>(entry_point(#name))

// Does as `call` does, for a function of the plug-in, whose minor statuses only the plug-in can display.
template <class Function, class... Arguments>
Status call_own(Function function, Arguments&&... arguments) {
  OM_uint32 minor = 0;
  const OM_uint32 major = function(&minor, std::forward<Arguments>(arguments)...);
  Output text;
  OM_uint32 ignored = 0;
  if (GSS_ERROR(major) != 0)
    SESAME_OWN(gss_display_status)(&ignored, minor, GSS_C_MECH_CODE, GSS_C_NO_OID, nullptr, text.out());
  return {major, text.text()};
}

OM_uint32 release_own_name(OM_uint32* minor, gss_name_t* name) {
  return SESAME_OWN(gss_release_name)(minor, name);
}

OM_uint32 release_own_credential(OM_uint32* minor, gss_cred_id_t* credential) {
  return SESAME_OWN(gss_release_cred)(minor, credential);
}

OM_uint32 release_own_context(OM_uint32* minor, gss_ctx_id_t* context) {
  return SESAME_OWN(gss_delete_sec_context)(minor, context, GSS_C_NO_BUFFER);
}

using OwnName = Handle<gss_name_t, release_own_name>;
using OwnCredential = Handle<gss_cred_id_t, release_own_credential>;
using OwnContext = Handle<gss_ctx_id_t, release_own_context>;

// Alice's cache holds a TGT and a ticket for web/h, which no KDC has issued.
class DirectCalls : public ::testing::Test {
 protected:
  DirectCalls() {
    const auto cache = must(client::Cache::named("FILE:" + folder.path("cache")));
    must(cache->replace(krb::encode_cache(sample_ticket("krbtgt/R", now), {}).view()));
    must(cache->edit([&](const krb::CacheContents& old) { return old.adding(sample_ticket("web/h", now)); }));
    Shell()
        .with("KRB5CCNAME", cache->name())
        .with("KRB5_CLIENT_KTNAME", folder.path("absent.keytab"))
        .with("KRB5_CONFIG", folder.write("krb5.conf", "[libdefaults]\ndefault_realm = R\n"))
        .with("GSS_MECH_CONFIG", "/dev/null")
        .enter();
    use_settings("plain.toml", "");
  }

  void use_settings(std::string_view file, std::string_view lines) const {
    Shell().with("SESAME_CONFIG", folder.write(file, cat("realm = 'R'\n", lines))).enter();
  }

  static Status acquire(gss_OID oid, OwnCredential&& credential = {}) { return acquire(oid, credential); }
  static Status acquire(gss_OID oid, OwnCredential& credential) {
    gss_OID_set_desc wanted{1, oid};
    return call_own(SESAME_OWN(gss_acquire_cred), GSS_C_NO_NAME, 0U, &wanted, GSS_C_INITIATE,
                    credential.out(), nullptr, nullptr);
  }

  static OwnName name_under(gss_OID oid, std::string_view text) {
    using Import = OM_uint32(OM_uint32*, gss_OID, gss_buffer_t, gss_OID, gss_name_t*);
    OwnName name;
    require(call_own(reinterpret_cast<Import*>(entry_point("gssspi_import_name_by_mech")), oid, Input(text),
                     GSS_C_NT_USER_NAME, name.out()));
    return name;
  }

  static Status start(gss_OID oid, gss_cred_id_t credential, OwnContext& context) {
    Output token;
    return call_own(SESAME_OWN(gss_init_sec_context), credential, context.out(), name_under(oid, "web/h@R"),
                    oid, OM_uint32{GSS_C_MUTUAL_FLAG}, 0U, nullptr, nullptr, nullptr, token.out(), nullptr,
                    nullptr);
  }

  TemporaryFolder folder;
  Instant now = whole_seconds(current_time());
  gss_OID kerberos = oid_of("1.2.840.113554.1.2.2");
  gss_OID spkm = oid_of("1.3.6.1.5.5.1.1");
};

TEST_F(DirectCalls, ALegacyCredentialOrExportedContextIsRefusedUnlessThoseAreAllowed) {
  const der::OidConstant profile_1{1, 3, {12, 0, 235, 4, 3, 1}};
  const ecma::Mechanism& legacy = *must(ecma::Mechanism::find(profile_1));
  const auto key = [](ecma::Symmetric use) { return Secret::copy_of(Bytes(ecma::key_size_of(use), 0x5b)); };
  const ecma::Association association(legacy,
                                      {.facts = {.expires = now + Seconds(600), .is_open = true},
                                       .id = Bytes(16, 1),
                                       .holders = rpc::Holders({rpc::Holder{"alice@R"}})},
                                      {key(legacy.profile->sealing), key(legacy.profile->secrecy)});
  const auto import_context = [exported = must(association.export_state())] {
    OwnContext context;
    return call_own(SESAME_OWN(gss_import_sec_context), Input(text_of(exported.view())), context.out());
  };
  EXPECT_STATUS(acquire(oid_of(legacy.text())), GSS_S_FAILURE, "allow_legacy_algorithms is off");
  EXPECT_STATUS(import_context(), GSS_S_FAILURE, "allow_legacy_algorithms is off");
  use_settings("legacy.toml", "allow_legacy_algorithms = true\n");
  EXPECT_STATUS(acquire(oid_of(legacy.text())), GSS_S_COMPLETE);
  EXPECT_STATUS(import_context(), GSS_S_COMPLETE);
}

TEST_F(DirectCalls, Krb5ConfAloneGivesCredentialsAndLocalNamesOnlyToKerberos) {
  const auto map_alice = [](gss_OID oid) {
    Output local;
    return call_own(SESAME_OWN(gss_localname), name_under(oid, "alice@R"), oid, local.out());
  };
  EXPECT_STATUS(acquire(mechanism()), GSS_S_COMPLETE);
  for (gss_OID oid : {mechanism(), spkm}) EXPECT_STATUS(map_alice(oid), GSS_S_COMPLETE);

  Shell().with("SESAME_CONFIG", "/dev/null").enter();
  EXPECT_STATUS(acquire(kerberos), GSS_S_COMPLETE);
  EXPECT_STATUS(map_alice(kerberos), GSS_S_COMPLETE);
  EXPECT_STATUS(acquire(mechanism()), GSS_S_FAILURE, "only for plain Kerberos");
  for (gss_OID oid : {mechanism(), spkm})
    EXPECT_STATUS(map_alice(oid), GSS_S_FAILURE, "only for plain Kerberos");
}

// The system's library never mixes them up, but a program may load the plug-in by itself.
TEST_F(DirectCalls, SpkmTakesNoCredentialOfAnotherMechanism) {
  OwnCredential login;
  require(acquire(mechanism(), login));
  OwnContext context;
  EXPECT_STATUS(start(spkm, login, context), GSS_S_NO_CRED, "not one of SPKM");
  const std::string empty_token_of_spkm = "\x60\x09\x06\x07\x2b\x06\x01\x05\x05\x01\x01";
  EXPECT_STATUS(call_own(SESAME_OWN(gss_accept_sec_context), context.out(), login, Input(empty_token_of_spkm),
                         nullptr, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr),
                GSS_S_NO_CRED, "not one of SPKM");
}

TEST_F(DirectCalls, AKerberosContextTellsNothingOfItsTicketBeforeTheAcceptorHasAnswered) {
  OwnContext waiting;
  EXPECT_STATUS(start(kerberos, GSS_C_NO_CREDENTIAL, waiting), GSS_S_CONTINUE_NEEDED);
  // These ask for the ticket's flags, the time of the login and the ticket's key.
  for (const int arc : {1, 12, 19}) {
    BufferSet answer;
    EXPECT_STATUS(call_own(SESAME_OWN(gss_inquire_sec_context_by_oid), waiting,
                           oid_of(cat("1.2.840.113554.1.2.2.5.", arc)), answer.out()),
                  GSS_S_NO_CONTEXT, "has not finished")
        << arc;
  }
}

#undef SESAME_OWN

}  // namespace
}  // namespace sesame::test::gss
