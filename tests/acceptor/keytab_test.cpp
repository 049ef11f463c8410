// Our acceptor and MIT's, given the same keytab, name and token. No KDC takes part.
#include <gssapi/gssapi_krb5.h>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/client/kerberos_handshake.hpp"
#include "libtoken/client/login_verification.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "tests/acceptor/handmade.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/support/gss.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/shell.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

using client::NameMatch;

class KeytabAcceptor : public ::testing::Test {
 protected:
  KeytabAcceptor() {
    configure("");
    settings.pvf.socket = folder.path("absent");
    add("HTTP/a@R", 300, keys);
  }

  // Each call writes a new file, so that neither library goes on with the last.
  void configure(const std::string& defaults) {
    const std::string conf = cat("[libdefaults]\ndefault_realm = R\ndns_canonicalize_hostname = false\n",
                                 "qualify_shortname = \"\"\n", defaults, "\n");
    Shell()
        .with("KRB5_CONFIG", folder.write(cat("krb5.conf.", ++configurations), conf))
        .with("KRB5_KTNAME", folder.path("keytab"))
        .with("KRB5RCACHEDIR", folder.path())
        .with("GSS_MECH_CONFIG", "/dev/null")
        .enter();
  }

  void add(std::string_view service, std::uint32_t version, const krb::KeySet& from) {
    const krb::Key& key = from.front().key;
    keytab.entries.push_back(
        {named(service), 1, now, version, key.type().number, Secret::copy_of(key.bytes())});
    folder.write("keytab", text_of(keytab.encode().view()));
  }

  Result<Handshake> ours(const std::string& token, const client::Acceptor& acceptor = {},
                         bool has_bindings = false) const {
    static const Bytes kBindings = from_hex(std::string(32, '0') + "01000000 62");
    return client::accept_kerberos(settings, bytes_of(token), acceptor,
                                   has_bindings ? Bindings(kBindings) : std::nullopt);
  }

  static bool mit_accepts(const std::string& token, const char* name = nullptr) {
    gss::Credential credential;
    if (name != nullptr && GSS_ERROR(gss::call(gss_acquire_cred, gss::import_name(name), 0U, GSS_C_NO_OID_SET,
                                               GSS_C_ACCEPT, credential.out(), nullptr, nullptr)
                                         .major) != 0)
      return false;
    return gss::End{.credential = credential}.accept(token).major == GSS_S_COMPLETE;
  }

  // Returns the service for which ours accepts a ticket, or "refused". MIT's must agree on which it is.
  std::string verdict(const char* name, const client::Acceptor& acceptor, std::string_view service,
                      const krb::KeySet& under) const {
    const krb::Credential issued = sample_ticket(service, now, under);
    const auto accepted = ours(Handmade().token(issued), acceptor);
    EXPECT_EQ(mit_accepts(Handmade().token(issued), name), accepted.has_value()) << name << " " << service;
    return accepted ? accepted->context->facts().target : "refused";
  }

  // Returns the flags that ours gives, or nothing if it refuses. MIT's must do the same.
  std::optional<std::uint32_t> flags_for(const Handmade& made, bool has_bindings = false) const {
    const auto accepted = ours(made.token(ticket), {}, has_bindings);
    gss::End mits{.bindings = has_bindings ? std::optional<std::string>("b") : std::nullopt};
    EXPECT_EQ(mits.accept(made.token(ticket)).major == GSS_S_COMPLETE, accepted.has_value());
    if (!accepted) return std::nullopt;
    EXPECT_EQ(accepted->context->facts().flags, mits.flags & ~OM_uint32{GSS_C_PROT_READY_FLAG});
    EXPECT_EQ(accepted->token.empty(), mits.token.empty());
    return accepted->context->facts().flags & ~kTransferableFlag;
  }

  krb::Checksum checksum_of(std::string_view data) const {
    return krb::make_checksum(ticket.session_key, krb::Usage{10}, bytes_of(data));
  }

  TemporaryFolder folder;
  int configurations = 0;
  ClientSettings settings;
  Instant now = whole_seconds(current_time());
  krb::Keytab keytab;
  krb::KeySet keys = random_keys(300);
  krb::Credential ticket = sample_ticket("HTTP/a", now, keys);
};

TEST_F(KeytabAcceptor, TheRightKeyOpensATicketWhateverItsVersion) {
  const client::Acceptor by_name{named("HTTP/a")};
  for (const std::uint32_t version : {0U, 1U, 300U % 256, 300U, 301U}) {
    keytab.entries.clear();
    add("HTTP/a", 300, random_keys(300));
    add("HTTP/a", version, keys);
    add("HTTP/a", 300, random_keys(300));
    EXPECT_TRUE(mit_accepts(Handmade().token(ticket))) << version;
    EXPECT_OK(ours(Handmade().token(ticket))) << version;
    EXPECT_OK(ours(Handmade().token(ticket), by_name)) << version;
  }
}

TEST_F(KeytabAcceptor, BothVersionsAreGivenWhenNoKeyOpensTheTicket) {
  const std::string newer = Handmade().token(sample_ticket("HTTP/a", now, random_keys(301)));
  for (const NameMatch match : {NameMatch::exact, NameMatch::any_realm, NameMatch::any_host}) {
    const auto refusal = ours(newer, client::Acceptor::named(named("HTTP/a"), match));
    EXPECT_FAILS(refusal, cause::wrong_key_version, "needs key version 301");
    EXPECT_FAILS(refusal, cause::wrong_key_version, "newest key here is version 300");
  }
  EXPECT_FAILS(ours(Handmade().token(sample_ticket("HTTP/a", now, random_keys(300)))), cause::bad_integrity);
}

TEST_F(KeytabAcceptor, AServiceAloneStandsForAnyHostAndNoOtherService) {
  const krb::KeySet second = random_keys(1);
  const krb::KeySet ldap = random_keys(1);
  const krb::KeySet longer = random_keys(1);
  add("HTTP/b@OTHER", 1, second);
  add("ldap/a", 1, ldap);
  add("HTTP/a/more", 1, longer);
  const auto http = client::Acceptor::named(named("HTTP/this-host"), NameMatch::any_host);
  EXPECT_EQ(verdict("HTTP@", http, "HTTP/a", keys), "HTTP/a@R");
  EXPECT_EQ(verdict("HTTP", http, "HTTP/b@OTHER", second), "HTTP/b@OTHER");
  EXPECT_EQ(verdict("HTTP", http, "www/alias", keys), "HTTP/a@R");
  EXPECT_EQ(verdict("HTTP", http, "ldap/a", ldap), "refused");
  EXPECT_EQ(verdict("HTTP", http, "HTTP/a", ldap), "refused") << "nothing protects a ticket's name";
  EXPECT_EQ(verdict("HTTP", http, "HTTP/a/more", longer), "refused");
  EXPECT_FAILS(ours(Handmade().token(sample_ticket("ldap/a", now, ldap)), http), cause::not_callers_service,
               "accepts for 'HTTP' on any host");
}

TEST_F(KeytabAcceptor, AHostCountsUnlessKrb5ConfSaysToIgnoreIt) {
  const krb::KeySet second = random_keys(1);
  add("HTTP/b@OTHER", 1, second);
  const auto at_b = [] { return client::Acceptor::named(named("HTTP/b"), NameMatch::any_realm); };
  EXPECT_EQ(verdict("HTTP@b", at_b(), "HTTP/b@OTHER", second), "HTTP/b@OTHER");
  EXPECT_EQ(verdict("HTTP@b", at_b(), "HTTP/a", keys), "refused");
  configure("ignore_acceptor_hostname = true");
  EXPECT_EQ(verdict("HTTP@b", at_b(), "HTTP/a", keys), "HTTP/a@R");
  const auto principal = client::Acceptor::named(named("HTTP/b"), NameMatch::exact);
  EXPECT_FALSE(principal.admits(named("HTTP/a")) || principal.admits(named("HTTP/b@OTHER")));
}

TEST_F(KeytabAcceptor, KeytabIsNamedByTypeOrByKrb5Conf) {
  const std::string path = folder.write("with:colon", folder.read("keytab"));
  for (const char* type : {"", "FILE:", "WRFILE:"})
    EXPECT_OK(client::service_in_keytab({.keytab = type + path})) << type;
  EXPECT_FAILS(client::service_in_keytab({.keytab = "KDB:"}), cause::unsupported, "'KDB'");

  folder.write(cat("keytab.", getuid()), folder.read("keytab"));
  configure(cat("default_keytab_name = FILE:", folder.path("keytab.%{uid}")));
  folder.write("keytab", "\5\2");
  EXPECT_FAILS(client::service_in_keytab({}), cause::no_credentials);
  ASSERT_EQ(unsetenv("KRB5_KTNAME"), 0);  // NOLINT(concurrency-mt-unsafe): the test has one thread.
  EXPECT_EQ(must(client::service_in_keytab({})), named("HTTP/a"));
}

TEST_F(KeytabAcceptor, AnAuthenticatorWithNoChecksumGetsNoFlags) {
  EXPECT_EQ(flags_for({}), 0U);
  EXPECT_EQ(flags_for({.wants_reply = true}), 0U);
  const std::string token = Handmade().token(ticket);
  const Handshake accepted = must(ours(token));
  EXPECT_FAILS(ours(token), cause::replay);

  const auto moved = must(krb::GssContext::import_state(must(accepted.context->export_state()).view()));
  const Bytes wrapped = must(initiators_end(ticket.session_key)->wrap(bytes_of("hello"), true, now));
  EXPECT_EQ(text_of(must(moved->unwrap(wrapped, now)).message.view()), "hello");
}

TEST_F(KeytabAcceptor, AnOrdinaryChecksumMustBeOfNoData) {
  constexpr std::uint32_t kInOrder = kReplayFlag | kSequenceFlag;
  EXPECT_EQ(flags_for({checksum_of("")}), kInOrder);
  EXPECT_EQ(flags_for({.checksum = checksum_of(""), .wants_reply = true}), kInOrder | kMutualFlag);
  EXPECT_EQ(flags_for({checksum_of("a request of another protocol")}), std::nullopt);
  for (krb::Checksum hash : {krb::Checksum{7, "d41d8cd98f00b204e9800998ecf8427e"_hex},
                             krb::Checksum{14, "da39a3ee5e6b4b0d3255bfef95601890afd80709"_hex}}) {
    EXPECT_EQ(flags_for({hash}), kInOrder) << hash.type;
    hash.value.back() ^= 1U;
    EXPECT_EQ(flags_for({hash}), std::nullopt) << hash.type;
  }
  EXPECT_EQ(flags_for({krb::Checksum{-138, Bytes(16)}}), std::nullopt);
  EXPECT_EQ(flags_for({krb::Checksum{777, {}}}), std::nullopt);
}

TEST_F(KeytabAcceptor, SuchATokenIsNeverBoundToAChannel) {
  const Bytes knows_bindings = "00400000"_hex;
  const krb::AuthorizationEntry wrapped = krb::if_relevant(143, knows_bindings);
  const std::vector<krb::AuthorizationData> ways_to_say_so{
      {wrapped},
      {{143, knows_bindings}},
      {krb::if_relevant(krb::kAdIfRelevant, wrapped.data)},
      {krb::if_relevant(143, "00000000"_hex), wrapped},
      {krb::if_relevant(143, "00"_hex)}};
  for (const std::optional<krb::Checksum>& checksum : {std::optional(checksum_of("")), {}}) {
    EXPECT_EQ(flags_for({checksum}, true).value() & kChannelBoundFlag, 0U);
    EXPECT_TRUE(flags_for({.checksum = checksum, .authorization = {{wrapped}}}));
    for (const krb::AuthorizationData& entries : ways_to_say_so)
      EXPECT_EQ(flags_for({.checksum = checksum, .authorization = entries}, true), std::nullopt);
  }
}

TEST_F(KeytabAcceptor, ARequestWithNoFrameIsOnlyForDceStyle) {
  for (const Handmade& made : {Handmade{}, Handmade{checksum_of("")}}) {
    EXPECT_FALSE(mit_accepts(std::string(text_of(made.request(ticket)))));
    EXPECT_FALSE(ours(std::string(text_of(made.request(ticket)))));
  }
}

TEST_F(KeytabAcceptor, AnOverheardTicketVerifiesNoLogin) {
  const krb::Clock clock{now, Seconds(300), "this host"};
  EXPECT_OK(client::verify_ticket(keytab, ticket, clock));
  EXPECT_FAILS(client::verify_ticket(keytab, sample_ticket("HTTP/a", now, random_keys(300)), clock),
               cause::bad_integrity);
  ticket.client = named("bob");
  EXPECT_FAILS(client::verify_ticket(keytab, ticket, clock), cause::name_mismatch);
  ticket.client = named("alice");
  ticket.session_key = random_key();
  EXPECT_FAILS(client::verify_ticket(keytab, ticket, clock), cause::name_mismatch);
}

}  // namespace
}  // namespace sesame::test
