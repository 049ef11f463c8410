// Our Kerberos contexts against MIT's mechanism: lists of buffers, DCE style, and the gss_krb5_* inquiries.
#include <gssapi/gssapi_krb5.h>
#include <sys/socket.h>

#include <filesystem>
#include <thread>

#include "libbase/causes/context.hpp"
#include "libtoken/client/kerberos_handshake.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/context/framing.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/gss_context.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/runtime/listeners.hpp"
#include "tests/iov/buffer_list.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/mit_leaks.hpp"

namespace sesame::test::gss {
namespace {

constexpr OM_uint32 kOrdered = GSS_C_MUTUAL_FLAG | GSS_C_REPLAY_FLAG | GSS_C_SEQUENCE_FLAG;
constexpr OM_uint32 kOrderedDce = kOrdered | GSS_C_DCE_STYLE;

// The interposer's identifier followed by Kerberos's asks the system's library for MIT's own mechanism.
gss_OID mits_own_mechanism() {
  return oid_of("1.3.12.0.235.4.0.42.840.113554.1.2.2");
}

Status inquire(const End& end, const std::string& arcs, std::vector<std::string>& items) {
  BufferSet set;
  Status status =
      call(gss_inquire_sec_context_by_oid, end.context, oid_of("1.2.840.113554.1.2.2.5." + arcs), set.out());
  items.clear();
  if (set.get() == GSS_C_NO_BUFFER_SET) return status;
  for (const gss_buffer_desc& item : std::span(set.get()->elements, set.get()->count)) {
    items.emplace_back(static_cast<const char*>(item.value), item.length);
  }
  return status;
}

std::vector<std::string> answer_to(const End& end, const std::string& arcs) {
  std::vector<std::string> items;
  require(inquire(end, arcs, items));
  return items;
}

Status status_of_inquiry(const End& end, const std::string& arcs) {
  std::vector<std::string> items;
  return inquire(end, arcs, items);
}

// A success uses the context up.
Status export_lucid(End& end) {
  void* lucid = nullptr;
  const Status status = call(gss_krb5_export_lucid_sec_context, end.context.out(), 1U, &lucid);
  return status.major == GSS_S_COMPLETE ? call(gss_krb5_free_lucid_sec_context, lucid) : status;
}

// MIT's initiator, and our acceptor under the interposer, which has no keytab and so asks the PVF.
struct ServedPair {
  explicit ServedPair(OM_uint32 flags, const std::string& target = "web@app.example.test")
      : mits{.target = target, .wanted = flags, .oid = mits_own_mechanism()} {
    establish(mits, ours);
    if ((flags & GSS_C_DCE_STYLE) != 0) require(ours.accept(mits.token));
  }

  End mits;
  End ours;
};

class InterposedContexts : public ::testing::Test {
 protected:
  InterposedContexts() {
    alice = domain.kinit("alice");
    alice.with("GSS_MECH_CONFIG", domain.folder().path("gss-interposer.conf")).enter();
  }

  // Gives this process a login whose ticket for the service has a session key of that type.
  void use_type(const krb::Enctype& type) const {
    const std::string cache = domain.cache(type.name);
    std::filesystem::copy(domain.cache("alice"), cache);
    alice.with("KRB5CCNAME", cache).must_run({"kvno", "-e", std::string(type.name), kWeb});
    Shell().with("KRB5CCNAME", cache).enter();
  }

  Domain domain;
  Shell alice;
};

TEST_F(InterposedContexts, ExchangeAnyLayoutWithMitUnderEveryTypeAndStyle) {
  for (const krb::Enctype& type : krb::kEnctypes) {
    use_type(type);
    for (const OM_uint32 flags : {kOrdered, kOrderedDce, kOrdered & ~OM_uint32{GSS_C_MUTUAL_FLAG}}) {
      SCOPED_TRACE(cat(type.name, ", flags ", flags));
      const ServedPair pair(flags);
      const bool is_dce_style = flags == kOrderedDce;
      EXPECT_EQ(attribute_of(pair.ours.initiator, "urn:sesame:role").values,
                std::vector<std::string>{"clerk"});
      EXPECT_EQ(pair.ours.flags & GSS_C_DCE_STYLE, flags & GSS_C_DCE_STYLE);
      EXPECT_EQ(answer_to(pair.ours, "5"), answer_to(pair.mits, "5"));
      EXPECT_EQ(answer_to(pair.ours, "5").at(1).back(), type.number);
      EXPECT_TRUE(carries_any_layout(pair.mits, {pair.ours}, 60));
      // MIT's mechanism leaks the buffer that it allocates for an empty message.
      EXPECT_TRUE(with_leak_in_mit([&] {
        return carries_any_layout(pair.ours, {pair.mits, !is_dce_style}, 60);
      }));
      EXPECT_TRUE(refuses_any_change(pair.mits, pair.ours, 40));

      // Only the direction and the sequence number tell the headers of the two sides apart.
      for (const bool encrypt : {true, false}) {
        BufferList from_ours{{{kHeader | kAllocate}, {kData, "0123456789abcdef"}}};
        BufferList from_mits = from_ours;
        require(from_ours.wrap(pair.ours, encrypt));
        require(from_mits.wrap(pair.mits, encrypt));
        EXPECT_EQ(from_ours.token().size(), from_mits.token().size());
        EXPECT_EQ(from_ours.token().substr(3, 5), from_mits.token().substr(3, 5));
        require(from_ours.unwrap(pair.mits));
        EXPECT_EQ(unwrap_aead(pair.ours, wrap_aead(pair.mits, "there", "label", encrypt), "label").message,
                  "there");
        if (is_dce_style) continue;
        EXPECT_EQ(unwrap_aead(pair.mits, wrap_aead(pair.ours, "back", "label", encrypt), "label").message,
                  "back");
      }
      EXPECT_EQ(pair.mits.unwrap(pair.ours.wrap("ordinary")).message, "ordinary");
      EXPECT_EQ(pair.ours.unwrap(pair.mits.wrap("ordinary")).message, "ordinary");
    }
  }
}

TEST_F(InterposedContexts, OfDceStyleOpenOnlyWithTheirOwnThirdToken) {
  End mits{.wanted = kOrderedDce | GSS_C_DELEG_FLAG, .oid = mits_own_mechanism()};
  End ours;
  require(mits.initiate());
  const std::string first = mits.token;
  EXPECT_STATUS(ours.accept(first), GSS_S_CONTINUE_NEEDED);
  EXPECT_EQ(ours.initiator.get(), GSS_C_NO_NAME);
  const std::string reply = ours.token;
  require(mits.initiate(reply));

  Output unused;
  EXPECT_STATUS(ours.unwrap(mits.wrap("early")).status, GSS_S_NO_CONTEXT);
  EXPECT_STATUS(status_of_inquiry(ours, "5"), GSS_S_NO_CONTEXT);
  EXPECT_STATUS(call(gss_export_sec_context, ours.context.out(), unused.out()), GSS_S_UNAVAILABLE);
  EXPECT_STATUS(End().accept(first), GSS_S_FAILURE | GSS_S_DUPLICATE_TOKEN);
  EXPECT_STATUS(ours.accept(reply), GSS_S_BAD_SIG, "an acceptor's AP-REP");
  EXPECT_TRUE(domain.audited(Daemon::pvf, cause::reflected, "third token"));
  EXPECT_STATUS(ours.accept(ServedPair(kOrderedDce).mits.token), GSS_S_DEFECTIVE_TOKEN, "another AP-REP");

  // The PVF remembers nothing of the handshake.
  domain.stop(Daemon::pvf);
  domain.start(Daemon::pvf);
  EXPECT_STATUS(ours.accept(mits.token), GSS_S_COMPLETE);
  EXPECT_EQ(display(ours.initiator), "alice@EXAMPLE.TEST");
  EXPECT_EQ(ours.delegated.get(), GSS_C_NO_CREDENTIAL);

  End heir;
  require(call(gss_import_sec_context, Input(ours.export_context()), heir.context.out()));
  BufferList list{
      {{kSignOnly, "head"}, {kData, "0123456789abcdef"}, {kSignOnly, "tail"}, {kHeader | kAllocate}}};
  require(list.wrap(heir, true));
  EXPECT_STATUS(list.unwrap(mits), GSS_S_COMPLETE);
}

// It uses the structure as the kernel does.
TEST_F(InterposedContexts, GiveALucidContextThatMitCanTalkTo) {
  for (const OM_uint32 flags : {kOrdered, kOrdered & ~OM_uint32{GSS_C_MUTUAL_FLAG}}) {
    ServedPair pair(flags);
    require(pair.mits.unwrap(pair.ours.wrap("before")).status);
    require(pair.ours.unwrap(pair.mits.wrap("before")).status);
    OM_uint32 lifetime = 0;
    require(call(gss_context_time, pair.ours.context, &lifetime));
    void* exported = nullptr;
    EXPECT_STATUS(call(gss_krb5_export_lucid_sec_context, pair.ours.context.out(), 2U, &exported),
                  GSS_S_FAILURE, "version 2");
    require(call(gss_krb5_export_lucid_sec_context, pair.ours.context.out(), 1U, &exported));
    const auto& lucid = *static_cast<gss_krb5_lucid_context_v1_t*>(exported);
    EXPECT_TRUE(lucid.version == 1 && lucid.protocol == 1 && lucid.initiate == 0);
    EXPECT_NEAR(lucid.endtime, static_cast<double>(to_unix(current_time()) + lifetime), 60);

    const bool has_subkey = lucid.cfx_kd.have_acceptor_subkey != 0;
    EXPECT_EQ(has_subkey, flags == kOrdered);
    const gss_krb5_lucid_key_t& given = has_subkey ? lucid.cfx_kd.acceptor_subkey : lucid.cfx_kd.ctx_key;
    const krb::Key key = must(krb::Key::of({static_cast<std::int32_t>(given.type),
                                            {static_cast<const std::uint8_t*>(given.data), given.length}}));
    const Bytes token = krb::TokenStream(key, krb::Sender::acceptor, has_subkey)
                            .wrap(lucid.send_seq, bytes_of("after"), true);
    const Received received = pair.mits.unwrap(text_of(token));
    EXPECT_STATUS(received.status, GSS_S_COMPLETE);
    EXPECT_EQ(received.message, "after");
    krb::TokenStream initiators(key, krb::Sender::initiator, has_subkey);
    EXPECT_EQ(must(initiators.unwrap(bytes_of(pair.mits.wrap("after")))).sequence_number, lucid.recv_seq);
    EXPECT_STATUS(call(gss_krb5_free_lucid_sec_context, exported), GSS_S_COMPLETE);
    EXPECT_STATUS(export_lucid(pair.mits), GSS_S_COMPLETE);
  }
}

TEST_F(InterposedContexts, TellOfTheirTicketButNeverGiveItsKey) {
  ServedPair pair(kOrdered);
  const ClientSettings& settings = domain.settings();
  client::Login login = must(client::Login::open(must(client::Cache::by_default())));
  const krb::Credential ticket =
      must(login.ticket_for(settings, must(krb::Principal::parse(kWeb, settings.realm))));
  EXPECT_EQ(answer_to(pair.ours, "12"), answer_to(pair.mits, "12"));
  EXPECT_STATUS(status_of_inquiry(pair.ours, "19"), GSS_S_UNAVAILABLE, "stays in the PVF");
  for (const char* unknown : {"1.1", "6", "10.1.1", "99"}) {
    EXPECT_STATUS(status_of_inquiry(pair.ours, unknown), GSS_S_UNAVAILABLE, "is not known");
  }
  // The ticket has only the KDS's own entries, and MIT's initiator adds none.
  EXPECT_EQ(answer_to(pair.ours, "10.1"), std::vector<std::string>());

  const std::string exported = pair.ours.export_context();
  EXPECT_EQ(exported.find(text_of(ticket.session_key.bytes())), std::string::npos);
  End heir;
  require(call(gss_import_sec_context, Input(exported), heir.context.out()));
  krb5_flags flags = 0;
  krb5_timestamp logged_in = 0;
  require(call(gss_krb5_get_tkt_flags, heir.context, &flags));
  require(call(gsskrb5_extract_authtime_from_sec_context, heir.context, &logged_in));
  EXPECT_NE(flags & TKT_FLG_PRE_AUTH, 0);
  EXPECT_EQ(static_cast<std::uint32_t>(flags), ticket.flags.word);
  EXPECT_EQ(logged_in, to_unix(ticket.times.auth_time));
}

TEST_F(InterposedContexts, HandOnTheirTicketsDetailsOnlyOnceAskedOrInDceStyle) {
  const auto hand_on = [](End& from, End& to) {
    require(call(gss_import_sec_context, Input(from.export_context()), to.context.out()));
  };
  ServedPair unasked(kOrdered);
  End heir;
  hand_on(unasked.ours, heir);
  EXPECT_EQ(heir.unwrap(unasked.mits.wrap("hello")).message, "hello");
  EXPECT_STATUS(status_of_inquiry(heir, "12"), GSS_S_UNAVAILABLE, "exported before");

  for (const OM_uint32 flags : {kOrdered, kOrderedDce}) {
    ServedPair pair(flags);
    if (flags == kOrdered) require(status_of_inquiry(pair.ours, "1"));
    End second;
    End third;
    hand_on(pair.ours, second);
    hand_on(second, third);
    EXPECT_EQ(answer_to(third, "12"), answer_to(pair.mits, "12"));
  }
}

// File-sharing clients send no checksum, and so no flags.
TEST_F(InterposedContexts, WithNoFlagsStillEncryptAndGiveTheirSubkey) {
  const ClientSettings& settings = domain.settings();
  client::Login login = must(client::Login::open(must(client::Cache::by_default())));
  const krb::Credential ticket =
      must(login.ticket_for(settings, must(krb::Principal::parse(kWeb, settings.realm))));
  const krb::Key subkey = krb::Key::random(krb::kEnctypes.front());
  End ours;
  require(ours.accept(text_of(krb::frame_handshake(
      krb::TokenId::request, krb::make_ap_request(ticket, {.subkey = subkey.wire()}, current_time())))));
  EXPECT_EQ(answer_to(ours, "5").at(0), text_of(subkey.bytes()));

  Output token;
  int was_encrypted = 0;
  require(call(gss_wrap, ours.context, 1, 0U, Input("message"), &was_encrypted, token.out()));
  EXPECT_EQ(was_encrypted, 1);
  EXPECT_TRUE(must(krb::TokenStream(subkey, krb::Sender::acceptor, false).unwrap(bytes_of(token.text())))
                  .was_encrypted);
}

TEST_F(InterposedContexts, WhoseSessionCanEndKeepTheirKeysAndStopWithIt) {
  domain.apply(cat(kPolicy, "on_revoke = \"refuse\"\n"));
  const std::string ledger = "ledger@app.example.test";
  ASSERT_TRUE(
      eventually([&] { return status_of_inquiry(ServedPair(kOrdered, ledger).ours, "5").major != 0; }));
  ServedPair pair(kOrdered, ledger);
  EXPECT_STATUS(status_of_inquiry(pair.ours, "5"), GSS_S_UNAVAILABLE, "on_revoke");
  EXPECT_STATUS(export_lucid(pair.ours), GSS_S_UNAVAILABLE, "on_revoke");
  End mits{.target = ledger, .wanted = kOrderedDce, .oid = mits_own_mechanism()};
  End waiting;
  establish(mits, waiting);

  domain.shell().must_run({"sesamectl", "revoke", "alice"});
  OM_uint32 lifetime = 0;
  ASSERT_TRUE(eventually([&] { return call(gss_context_time, pair.ours.context, &lifetime).major != 0; }));
  EXPECT_STATUS(waiting.accept(mits.token), GSS_S_CONTEXT_EXPIRED, "the session has ended");
  BufferList list{{{kHeader | kAllocate}, {kData, "late"}, {kMicToken | kAllocate}}};
  EXPECT_STATUS(BufferList(list).wrap(pair.ours, true), GSS_S_CONTEXT_EXPIRED);
  EXPECT_STATUS(BufferList(list).get_mic(pair.ours), GSS_S_CONTEXT_EXPIRED);
  BufferList signed_list = list;
  require(signed_list.get_mic(pair.mits));
  EXPECT_STATUS(signed_list.verify_mic(pair.ours), GSS_S_CONTEXT_EXPIRED);
  require(list.wrap(pair.mits, true));
  EXPECT_STATUS(list.unwrap(pair.ours), GSS_S_CONTEXT_EXPIRED);
  EXPECT_STATUS(unwrap_aead(pair.ours, pair.mits.wrap("late"), "").status, GSS_S_CONTEXT_EXPIRED);
  Output token;
  EXPECT_STATUS(call(gss_wrap_aead, pair.ours.context, 1, 0U, nullptr, Input("late"), nullptr, token.out()),
                GSS_S_CONTEXT_EXPIRED);
  EXPECT_STATUS(status_of_inquiry(pair.ours, "5"), GSS_S_CONTEXT_EXPIRED);
}

TEST_F(InterposedContexts, WhoseSessionCanEndAreHeldToTheAllowedTypesThoughTheyKeepTheirKeys) {
  domain.apply(cat(kPolicy, "on_revoke = \"refuse\"\n"));
  const std::string ledger = "ledger@app.example.test";
  ASSERT_TRUE(
      eventually([&] { return status_of_inquiry(ServedPair(kOrdered, ledger).ours, "5").major != 0; }));
  const auto accept_allowing = [&](std::vector<krb5_enctype> types) {
    Credential limited;
    gss_OID_set_desc kerberos_alone{1, gss_mech_krb5};
    require(call(gss_acquire_cred, GSS_C_NO_NAME, GSS_C_INDEFINITE, &kerberos_alone, GSS_C_ACCEPT,
                 limited.out(), nullptr, nullptr));
    require(
        call(gss_krb5_set_allowable_enctypes, limited, static_cast<OM_uint32>(types.size()), types.data()));
    End mits{.target = ledger, .wanted = kOrdered, .oid = mits_own_mechanism()};
    require(mits.initiate());
    return End{.credential = limited.get()}.accept(mits.token);
  };
  EXPECT_STATUS(accept_allowing({17, 18, 19, 20}), GSS_S_COMPLETE);
  EXPECT_STATUS(accept_allowing({17}), GSS_S_UNAUTHORIZED, "which the program has not allowed");
}

TEST_F(InterposedContexts, WhoseProcessCanBeSignalledGiveTheirKeyButNotToTheKernel) {
  const auto signaller = domain.shell().start({"sesame-signald", "--ready-fd", "1"});
  signaller->wait_for_out("\n");
  domain.apply(cat(kPolicy, "on_revoke = \"terminate\"\n"));
  const std::string ledger = "ledger@app.example.test";
  ASSERT_TRUE(eventually([&] {
    ServedPair probe(kOrdered, ledger);
    return export_lucid(probe.ours).major == GSS_S_UNAVAILABLE;
  }));
  const ServedPair pair(kOrdered, ledger);
  EXPECT_EQ(answer_to(pair.ours, "5"), answer_to(pair.mits, "5"));
}

// Our mechanism is called directly, and the system's library is MIT's alone.
class BesideMit : public ::testing::Test {
 protected:
  BesideMit() {
    const std::string keytab = domain.folder().path("host.keytab");
    domain.shell().must_run({"sesamectl", "keytab", kHost, keytab});
    domain.kinit("alice").with("KRB5_KTNAME", keytab).enter();
  }

  static End mits_initiator(OM_uint32 flags, const char* target) {
    End end{.target = target, .wanted = flags, .oid = gss_mech_krb5};
    require(end.initiate());
    return end;
  }

  static const krb::GssContext& kerberos(const Handshake& handshake) {
    return dynamic_cast<const krb::GssContext&>(*handshake.context);
  }

  static void expect_dce_messages(const Handshake& handshake, const End& mits) {
    auto& ours = dynamic_cast<IovContext&>(*handshake.context);
    const std::vector<SignOnly> sign_only{{0, bytes_of("head")}};
    BufferList list{{{kSignOnly, "head"}, {kHeader | kAllocate}, {kData, "0123456789abcdef"}}};
    require(list.wrap(mits, true));
    const auto opened = must(ours.unwrap_iov(bytes_of(list.token()), sign_only, 16, current_time()));
    EXPECT_EQ(opened.arrival, Arrival::in_order);
    const Bytes token = must(ours.wrap_iov(opened.message.view(), sign_only, {true, false}, current_time()));
    list.pieces[1].bytes = text_of(ByteView(token).first(token.size() - 16));
    list.pieces[2].bytes = text_of(ByteView(token).last(16));
    EXPECT_STATUS(list.unwrap(mits), GSS_S_COMPLETE);
    EXPECT_EQ(list.joined({kData}), "0123456789abcdef");
  }

  Domain domain;
};

TEST_F(BesideMit, OurInitiatorAndOurAcceptorWithAKeytabSpeakDceStyle) {
  client::Login login = must(client::Login::open(must(client::Cache::by_default())));
  const krb::Principal host = must(krb::Principal::parse(kHost, domain.settings().realm));
  const Handshake initiator =
      must(client::initiate_kerberos(domain.settings(), login, host, kOrderedDce, {}));
  End mits_acceptor;
  EXPECT_STATUS(mits_acceptor.accept(text_of(initiator.token)), GSS_S_CONTINUE_NEEDED);
  const Bytes third = must(initiator.context->advance(bytes_of(mits_acceptor.token)));
  EXPECT_STATUS(mits_acceptor.accept(text_of(third)), GSS_S_COMPLETE);
  expect_dce_messages(initiator, mits_acceptor);

  End mits = mits_initiator(kOrderedDce, kHost);
  const Handshake acceptor = must(client::accept_kerberos(domain.settings(), bytes_of(mits.token), {}, {}));
  require(mits.initiate(text_of(acceptor.token)));
  EXPECT_FAILS(acceptor.context->advance(acceptor.token), cause::reflected);
  EXPECT_FAILS(acceptor.context->advance(third), cause::wrong_association);
  EXPECT_OK(acceptor.context->advance(bytes_of(mits.token)));
  expect_dce_messages(acceptor, mits);

  // With a keytab, both acceptors tell the same of the one ticket.
  const krb::TicketDetails details = kerberos(acceptor).state().ticket.value();
  krb5_flags flags = 0;
  require(call(gss_krb5_get_tkt_flags, mits_acceptor.context, &flags));
  EXPECT_EQ(details.flags, static_cast<std::uint32_t>(flags));
  const std::vector<std::string> containers = answer_to(mits_acceptor, "10.1");
  ASSERT_TRUE(!containers.empty() && details.authorization.size() >= containers.size());
  for (std::size_t i = 0; i < containers.size(); ++i)
    EXPECT_EQ(text_of(details.authorization[i].data), containers[i]);
  EXPECT_TRUE(*kerberos(acceptor).ticket_key() == *kerberos(initiator).ticket_key());
}

// The first release's decoder refuses any other field.
bool has_only_first_fields(const krb::GssState& state) {
  return !state.ticket && !state.protects_without_flags;
}

TEST_F(BesideMit, OrdinaryContextsAreExportedAsTheFirstReleaseReadsThem) {
  client::Login login = must(client::Login::open(must(client::Cache::by_default())));
  for (const char* target : {kHost, kWeb}) {
    const krb::Principal name = must(krb::Principal::parse(target, domain.settings().realm));
    const Handshake initiator = must(client::initiate_kerberos(domain.settings(), login, name, kOrdered, {}));
    const Handshake acceptor = must(client::accept_kerberos(domain.settings(), initiator.token, {}, {}));
    for (const Handshake* end : {&initiator, &acceptor}) {
      const Secret exported = must(end->context->export_state());
      const ByteView inner = must(unframe(exported.view(), krb::kMechanism));
      EXPECT_TRUE(has_only_first_fields(must(der::decode<krb::GssState>(inner)))) << target;
    }
  }
}

TEST_F(BesideMit, EarlierLibraryCanUseAContextWhoseTokenHadNoFlags) {
  client::Login login = must(client::Login::open(must(client::Cache::by_default())));
  const krb::Credential ticket =
      must(login.ticket_for(domain.settings(), must(krb::Principal::parse(kWeb, domain.settings().realm))));
  const krb::Key subkey = krb::Key::random(krb::kEnctypes.front());
  for (const bool has_subkey : {true, false}) {
    const auto sent = has_subkey ? std::optional(subkey.wire()) : std::nullopt;
    const Bytes token = krb::frame_handshake(krb::TokenId::request,
                                             krb::make_ap_request(ticket, {.subkey = sent}, current_time()));
    const Secret reply = must(client::validate_at_pvf(domain.settings(), token, {}, {}));
    const krb::GssState state = must(der::decode<rpc::KerberosAcceptance>(reply.view())).state;
    EXPECT_TRUE(has_only_first_fields(state));
    EXPECT_EQ(state.has_shared_key(), has_subkey);
  }
}

// Passes requests to the domain's PVF, but knows only the operations of the first release.
void relay_as_first_release(const std::stop_token& stop, const runtime::Listener& listener,
                            const Settings& settings, std::atomic<int>& unknown) {
  while (!stop.stop_requested()) {
    client::Stream stream(Descriptor(accept(listener.socket.get(), nullptr, nullptr)));
    if (stream.socket().get() < 0) {
      std::this_thread::yield();
      continue;
    }
    const client::Deadline deadline = client::deadline_in(Seconds(60));
    const Secret message = must(stream.receive_message(rpc::kMaxMessageSize, deadline));
    const rpc::Request request = must(rpc::decode_request(message.view()));
    const bool is_known = request.operation == rpc::Operation::validate;
    if (!is_known) ++unknown;
    const Result<Secret> answer = is_known ? client::call_pvf(settings, request.operation, request.body)
                                           : rpc::unknown_operation(request);
    EXPECT_OK(stream.send_message(rpc::encode_reply(answer).view(), deadline));
  }
}

TEST_F(BesideMit, EarlierPvfAndEarlierLibraryGoOnWithVersionOne) {
  const auto validate = [&](ByteView token) {
    return client::validate_at_pvf(domain.settings(), token, {}, {});
  };
  const std::string bare = mits_initiator(kOrderedDce, kWeb).token;
  EXPECT_FAILS(validate(bytes_of(bare)), cause::malformed);
  EXPECT_FAILS(validate(krb::frame_handshake(krb::TokenId::request, bytes_of(bare))), cause::unsupported,
               "DCE");

  Settings earlier = domain.settings();
  earlier.pvf.socket = domain.folder().path("earlier");
  const runtime::Listener listener = must(runtime::listen_locally(earlier.pvf.socket));
  std::atomic<int> unknown = 0;
  const std::jthread pvf(relay_as_first_release, std::cref(listener), std::cref(domain.settings()),
                         std::ref(unknown));
  for (int i = 0; i < 2; ++i) {
    const Handshake accepted =
        must(client::accept_kerberos(earlier, bytes_of(mits_initiator(kOrdered, kWeb).token), {}, {}));
    EXPECT_EQ(accepted.context->facts().initiator, "alice@EXAMPLE.TEST");
    EXPECT_FALSE(kerberos(accepted).state().ticket.has_value());
  }
  EXPECT_EQ(unknown, 1);
  EXPECT_FAILS(client::accept_kerberos(earlier, bytes_of(bare), {}, {}), cause::unsupported,
               "earlier release");
}

}  // namespace
}  // namespace sesame::test::gss
