// Our Kerberos mechanism against MIT's, in each direction, with tickets from MIT's KDC.
#include <gssapi/gssapi_krb5.h>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/client/kerberos_handshake.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "tests/kerberos/mit_realm.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test {
namespace {

constexpr std::uint32_t kInOrder = kMutualFlag | kReplayFlag | kSequenceFlag;

// RFC 4121 §4.2.5
std::string rotated(std::string token, std::uint16_t count) {
  const auto body = static_cast<std::ptrdiff_t>(token.size()) - 16;
  std::rotate(token.begin() + 16, token.end() - count % body, token.end());
  token[6] = static_cast<char>(count >> 8U);
  token[7] = static_cast<char>(count);
  return token;
}

std::optional<Bytes> bindings_of(const std::optional<std::string>& application_data) {
  if (!application_data) return std::nullopt;
  Bytes encoded(16);
  append_little_endian(encoded, static_cast<std::uint32_t>(application_data->size()));
  append(encoded, bytes_of(*application_data));
  return encoded;
}

class KerberosMechanism : public ::testing::Test {
 protected:
  // Each service has a key of one type, and is named for it.
  KerberosMechanism() {
    std::string commands = MitRealm::add_user("alice");
    for (const krb::Enctype& type : krb::kEnctypes) {
      const std::string name = cat("type", type.number, "/app");
      commands += cat("addprinc -nokey ", name, "\nsetstr ", name, " session_enctypes ", type.name,
                      "\nktadd -e ", type.name, " ", name, "\n");
    }
    realm.administer(commands);
    realm.start();
    realm.shell("alice").must_run({"kinit", "-f", "alice"}, kPassword);
    realm.shell("alice").enter();
    settings.realm = "PEER.TEST";
    settings.servers.kds = {{"127.0.0.1", ports.base()}};
  }

  Handshake we_initiate(std::uint32_t flags,
                        const std::optional<std::string>& bindings = std::nullopt) const {
    client::Login login = must(client::Login::open(must(client::Cache::by_default())));
    return must(client::initiate_kerberos(settings, login, {{service, "app"}, "PEER.TEST"}, flags,
                                          bindings_of(bindings)));
  }

  Result<Handshake> we_accept(std::string_view token,
                              const std::optional<std::string>& bindings = std::nullopt) const {
    return client::accept_kerberos(settings, bytes_of(token), {}, bindings_of(bindings));
  }

  gss::Status mit_initiates(gss::End& end, ByteView reply = {}) const {
    gss_channel_bindings_struct channel{.application_data =
                                            gss::Input(end.bindings ? std::string_view(*end.bindings) : "")};
    gss::Output token;
    const gss::Status status =
        gss::call(gss_init_sec_context, GSS_C_NO_CREDENTIAL, end.context.out(),
                  gss::import_name(service + "/app", GSS_C_NT_USER_NAME), gss_mech_krb5, end.wanted, 0U,
                  end.bindings ? &channel : nullptr, gss::Input(text_of(reply)), nullptr, token.out(),
                  &end.flags, nullptr);
    end.token = token.text();
    return status;
  }

  static void expect_messages_both_ways(SecurityContext& ours, const gss::End& mits) {
    const Instant now = current_time();
    for (const std::size_t size : {0U, 1U, 16U, 17U, 65'536U, 1'000'003U}) {
      const std::string message(size, 'm');
      for (const bool encrypt : {true, false}) {
        const gss::Received received = mits.unwrap(text_of(must(ours.wrap(bytes_of(message), encrypt, now))));
        EXPECT_STATUS(received.status, GSS_S_COMPLETE);
        EXPECT_TRUE(received.message == message && received.was_encrypted == encrypt) << size;
        const Unwrapped opened = must(ours.unwrap(bytes_of(mits.wrap(message, encrypt)), now));
        EXPECT_TRUE(text_of(opened.message.view()) == message && opened.was_encrypted == encrypt) << size;
      }
      EXPECT_STATUS(mits.verify_mic(message, text_of(must(ours.get_mic(bytes_of(message), now)))),
                    GSS_S_COMPLETE);
      EXPECT_EQ(must(ours.verify_mic(bytes_of(message), bytes_of(mits.get_mic(message)), now)),
                Arrival::in_order);
    }
    for (const int count : {1, 28, 1000, 65'535}) {
      const std::string token =
          rotated(mits.wrap("turned", count % 2 == 0), static_cast<std::uint16_t>(count));
      EXPECT_EQ(text_of(must(ours.unwrap(bytes_of(token), now)).message.view()), "turned");
      EXPECT_EQ(must(ours.unwrap(bytes_of(token), now)).arrival, Arrival::duplicate);
    }
    for (const int key : {GSS_C_PRF_KEY_FULL, GSS_C_PRF_KEY_PARTIAL}) {
      gss::Output theirs;
      gss::require(gss::call(gss_pseudo_random, mits.context, key, gss::Input("input"), 100, theirs.out()));
      EXPECT_EQ(to_hex(must(ours.pseudo_random(key == GSS_C_PRF_KEY_FULL, bytes_of("input"), 100)).view()),
                to_hex(bytes_of(theirs.text())));
    }
  }

  // Runs `check` for each type, with and without a reply and so an acceptor's subkey.
  void for_each_kind(const std::function<void(const krb::Enctype&, std::uint32_t flags)>& check) {
    for (const krb::Enctype& type : krb::kEnctypes) {
      service = cat("type", type.number);
      for (const std::uint32_t flags : {kInOrder, kInOrder & ~kMutualFlag}) {
        SCOPED_TRACE(cat(type.name, ", flags ", flags));
        check(type, flags);
      }
    }
  }

  static void expect_type(const SecurityContext& context, const krb::Enctype& type) {
    EXPECT_EQ(context.strength(), 8 * type.key_size);
    EXPECT_EQ(context.wrap_overhead(false), 16 + type.mac_size);
  }

  Ports ports;
  MitRealm realm{"PEER.TEST", ports.base()};
  Settings settings;
  std::string service = "type18";
};

TEST_F(KerberosMechanism, OurInitiatorTalksToMitsAcceptor) {
  for_each_kind([&](const krb::Enctype& type, std::uint32_t flags) {
    const Handshake ours = we_initiate(flags);
    gss::End mits;
    gss::require(mits.accept(text_of(ours.token)));
    if ((flags & kMutualFlag) != 0) must(ours.context->advance(bytes_of(mits.token)));
    EXPECT_EQ(gss::display(mits.initiator), "alice@PEER.TEST");
    expect_type(*ours.context, type);
    expect_messages_both_ways(*must(krb::GssContext::import_state(must(ours.context->export_state()).view())),
                              mits);
  });
}

TEST_F(KerberosMechanism, MitsInitiatorTalksToOurAcceptorOnce) {
  for_each_kind([&](const krb::Enctype& type, std::uint32_t flags) {
    gss::End mits{.wanted = flags};
    gss::require(mit_initiates(mits));
    const Handshake ours = must(we_accept(mits.token));
    EXPECT_FAILS(we_accept(mits.token), cause::replay);
    if ((flags & kMutualFlag) != 0) gss::require(mit_initiates(mits, ours.token));
    EXPECT_EQ(ours.context->facts().initiator, "alice@PEER.TEST");
    expect_type(*ours.context, type);
    expect_messages_both_ways(*ours.context, mits);
  });
}

TEST_F(KerberosMechanism, ChannelBindingsMustMatchAndTheFlagSaysIfTheyWereChecked) {
  const auto to_ours = [&](const std::optional<std::string>& sent) {
    gss::End mits{.bindings = sent};
    gss::require(mit_initiates(mits));
    return we_accept(mits.token, "channel");
  };
  EXPECT_NE(must(to_ours("channel")).context->facts().flags & kChannelBoundFlag, 0U);
  EXPECT_EQ(must(to_ours(std::nullopt)).context->facts().flags & kChannelBoundFlag, 0U);
  EXPECT_FAILS(to_ours("another"), cause::wrong_channel_bindings);
  realm.shell("alice")
      .with("KRB5_CONFIG",
            cat(realm.folder().write("aware.conf", "[libdefaults]\nclient_aware_channel_bindings = true\n"),
                ":", realm.folder().path("krb5.conf")))
      .enter();
  EXPECT_FAILS(to_ours(std::nullopt), cause::wrong_channel_bindings);

  gss::End bound{.bindings = "channel"};
  gss::require(bound.accept(text_of(we_initiate(kInOrder, "channel").token)));
  EXPECT_NE(bound.flags & kChannelBoundFlag, 0U);
  EXPECT_STATUS(gss::End{.bindings = "channel"}.accept(text_of(we_initiate(kInOrder, "another").token)),
                GSS_S_BAD_BINDINGS);
}

TEST_F(KerberosMechanism, DelegatedLoginCanBeUsedOnEitherSide) {
  gss::End mits{.wanted = kInOrder | kDelegationFlag};
  gss::require(mit_initiates(mits));
  realm.folder().write("from-mit.ccache", text_of(must(we_accept(mits.token)).delegated.view()));

  gss::End acceptor;
  gss::Credential delegated;
  gss::Output reply;
  gss::require(gss::call(gss_accept_sec_context, acceptor.context.out(), GSS_C_NO_CREDENTIAL,
                         gss::Input(text_of(we_initiate(kInOrder | kDelegationFlag).token)), nullptr, nullptr,
                         nullptr, reply.out(), nullptr, nullptr, delegated.out()));
  realm.shell("from-us").enter();
  gss::require(gss::call(gss_store_cred, delegated, GSS_C_INITIATE, gss_mech_krb5, 1U, 0U, nullptr, nullptr));

  for (const char* cache : {"from-mit", "from-us"}) {
    EXPECT_CONTAINS(realm.shell(cache).must_run({"klist", "-f"}), "Flags: Ff");
    EXPECT_CONTAINS(realm.shell(cache).must_run({"kvno", "type17/app"}), "kvno = ");
  }
}

TEST_F(KerberosMechanism, UnknownTokenIsAnsweredWithAnErrorAndAnOldKeytabNamesBothVersions) {
  const Handshake asked_again =
      must(we_accept(text_of(krb::frame_handshake(krb::TokenId{0x0501}, bytes_of("later")))));
  EXPECT_EQ(asked_again.context, nullptr);
  const krb::HandshakeToken answer = must(krb::unframe_handshake(asked_again.token));
  EXPECT_EQ(answer.id, krb::TokenId::error);
  EXPECT_EQ(must(der::decode<krb::KrbError>(answer.message)).code, 40);

  realm.administer("cpw -randkey -e aes256-cts type18/app\nmodprinc -kvno 300 type18/app\n");
  gss::End mits;
  gss::require(mit_initiates(mits));
  EXPECT_FAILS(we_accept(mits.token), cause::wrong_key_version, "needs key version 300");
  EXPECT_FAILS(we_accept(mits.token), cause::wrong_key_version, "here is version 1");
  EXPECT_STATUS(mit_initiates(mits, krb::gss_error_token(cause::wrong_key_version)), GSS_S_FAILURE,
                "Key version");
}

}  // namespace
}  // namespace sesame::test
