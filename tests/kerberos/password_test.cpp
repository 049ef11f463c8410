// Changing a password (RFC 3244), its policy and expiry, and lockout.
#include "libbase/causes/login.hpp"
#include "services/as/recent_failures.hpp"
#include "tests/kerberos/requests.hpp"
#include "tests/support/hex.hpp"

namespace sesame::test {
namespace {

using namespace krb;
using namespace std::chrono_literals;

class Passwords : public Requests {
 protected:
  static PasswordRequest to(std::string_view password) { return {to_bytes(bytes_of(password))}; }

  Credential password_ticket() { return must(log_in("alice", {"kadmin/changepw"})); }
  PasswordReply change(const Credential& held, const PasswordRequest& request) {
    return send_to_password_service(password_request(held, request));
  }
  std::uint32_t version() const { return keys_of("alice").front().version; }
  bool is_password(std::string_view password) const {
    return same_bytes(keys_of("alice").front().key.bytes(),
                      Key::from_password(kEnctypes.front(), bytes_of(password), "Ralice", 4096).bytes());
  }
};

TEST_F(Passwords, ChangeSentTwiceFromBehindNatIsMadeOnceAndSucceedsEachTime) {
  const Bytes private_address = "0a000007"_hex;
  PasswordRequest request = to("a new password");
  request.sender = HostAddress{2, private_address};
  const Bytes message = password_request(password_ticket(), request);
  for (int sent = 0; sent < 2; ++sent) {
    EXPECT_EQ(send_to_password_service(message).code, 0);
    EXPECT_EQ(version(), 2U);
  }
  EXPECT_TRUE(is_password("a new password"));
  EXPECT_FALSE(contains(folder.read("audit"), "a new password"));
}

TEST_F(Passwords, VersionFf80SetsOnlyOnesOwnWithoutTheRight) {
  const Credential held = password_ticket();
  const auto set = [&](const Principal& target) {
    return change(
        held, {der::encode(PasswordChange{bytes_of("a new password"), target.wire(), target.realm}), 0xff80});
  };
  EXPECT_EQ(set(named("bob")).code, 5);
  for (const char* name : {"bob", "nobody"})
    EXPECT_CONTAINS(set(named(name)).text, "does not have the right 'passwd'");
  EXPECT_EQ(set(named("alice@OTHER")).code, 5);
  EXPECT_EQ(change(held, {to("a new password").data, 2}).code, 6);
  EXPECT_EQ(version(), 1U);
  EXPECT_EQ(set(named("alice")).code, 0);
  EXPECT_TRUE(is_password("a new password"));
}

TEST_F(Passwords, ReplayedResetByAnAdministratorUndoesNoLaterOne) {
  apply(cat(kPolicy, R"(administrators.desk = { users = ["bob"], may = ["passwd"] })"));
  const Credential held = must(log_in("bob", {"kadmin/changepw"}));
  const auto reset_to = [&](std::string_view password, std::string_view name = "alice") {
    const Principal target = named(name);
    return password_request(
        held, {der::encode(PasswordChange{bytes_of(password), target.wire(), target.realm}), 0xff80});
  };
  for (const char* name : {"nobody", "alice@OTHER"})
    EXPECT_CONTAINS(send_to_password_service(reset_to("a new password", name)).text, "there is no account");
  const Bytes first = reset_to("first password");
  for (int sent = 0; sent < 2; ++sent) EXPECT_EQ(send_to_password_service(first).code, 0);
  EXPECT_EQ(version(), 1U);
  EXPECT_EQ(send_to_password_service(reset_to("second password")).code, 0);
  EXPECT_EQ(send_to_password_service(first).code, 3);
  EXPECT_TRUE(is_password("second password"));
}

TEST_F(Passwords, ReplayedChangeUndoesNoLaterOne) {
  const Credential first = password_ticket();
  const Bytes message = password_request(first, to("first password"));
  EXPECT_EQ(send_to_password_service(message).code, 0);
  EXPECT_EQ(change(first, to("another password")).code, 3);
  EXPECT_EQ(change(password_ticket(), to("second password")).code, 0);
  EXPECT_EQ(send_to_password_service(message).code, 3);
  EXPECT_TRUE(is_password("second password"));
}

TEST_F(Passwords, TicketIsNoTgtAndATgtIsNoSuchTicket) {
  const auto renamed = [](Credential held, std::string_view server) {
    held.server = named(server);
    auto sealed = must(der::decode<Ticket>(held.ticket));
    sealed.server = held.server.wire();
    held.ticket = der::encode(sealed);
    return held;
  };
  EXPECT_FAILS(ticket(password_ticket(), {"web/app"}), cause::wrong_ticket);
  EXPECT_FAILS(ticket(renamed(password_ticket(), "krbtgt/R"), {"web/app"}), cause::bad_integrity);
  EXPECT_FAILS(ticket(must(log_in("alice")), {"kadmin/changepw"}), cause::forbidden, "only from a login");
  EXPECT_EQ(change(renamed(must(log_in("alice")), "kadmin/changepw"), to("a new password")).code, 3);
  const auto not_initial = [](auto& part) { part.flags.set(TicketFlag::initial, false); };
  EXPECT_EQ(change(remade(password_ticket(), not_initial), to("a new password")).code, 7);
  const auto anonymous = [](auto& part) { part.flags.set(TicketFlag::anonymous, true); };
  EXPECT_CONTAINS(change(remade(password_ticket(), anonymous), to("a new password")).text,
                  "an anonymous ticket has no privileges");

  const Credential held =
      must(log_in("alice", {"kadmin/changepw", {KdcOption::forwardable, KdcOption::renewable}}));
  EXPECT_EQ(held.times.end, now + 5min);
  EXPECT_FALSE(held.flags.has(TicketFlag::forwardable) || held.flags.has(TicketFlag::renewable));
  EXPECT_EQ(version(), 1U);
}

TEST_F(Passwords, NothingIsChangedForAServiceANamesakeOrAReflectedReplyOrWithoutAnAuditLine) {
  const Credential held = password_ticket();
  const PasswordReply refused = change(must(log_in("host/app", {"kadmin/changepw"})), to("a new password"));
  EXPECT_EQ(refused.code, 5);
  EXPECT_CONTAINS(refused.text, "it has no password");
  EXPECT_EQ(change(held, {.data = to("a new password").data, .has_subkey = false}).code, 1);
  const Bytes from_server = "00000001"_hex;
  EXPECT_CONTAINS(change(held, {to("a new password").data, 1, HostAddress{3, from_server}}).text,
                  "the AS sent");

  const runtime::Peer peer{.by_datagram = true, .port = settings.as.password_listen.at(0).port};
  const Bytes whole = password_request(held, to("a new password"));
  for (std::size_t size = 0; size < whole.size(); ++size) {
    ASSERT_EQ(as_handler->handle(ByteView(whole).first(size), peer, now).reply.size(), 0U);
  }

  // A stranger's request is short, and the error, which quotes its name, would amplify it.
  const std::string name(198, '\x01');
  const Credential forged{held.client,
                          {{name}, "R"},
                          held.session_key.copy(),
                          {},
                          {},
                          der::encode(Ticket{.realm = "R", .server = {1, {name}}})};
  const Bytes bait = password_request(forged, {.has_subkey = false});
  EXPECT_GT(as_handler->handle(bait, {.port = peer.port}, now).reply.size(), 2 * bait.size());
  EXPECT_EQ(as_handler->handle(bait, peer, now).reply.size(), 0U);

  apply("");
  apply("users.alice = {}");
  const Credential namesakes = password_ticket();
  EXPECT_CONTAINS(change(held, to("a new password")).text, "an earlier account");
  break_audit_log();
  EXPECT_EQ(change(namesakes, to("a new password")).code, 2);
  EXPECT_EQ(version(), 1U);
}

TEST_F(Passwords, PolicySaysWhatIsWrong) {
  const auto refusal_of = [&](std::string_view password) {
    const PasswordReply reply = change(password_ticket(), to(password));
    EXPECT_EQ(reply.code, 4);
    return reply.text;
  };
  EXPECT_CONTAINS(refusal_of("ééééééé"), "at least 8 characters");
  EXPECT_CONTAINS(refusal_of(std::string(1025, 'x')), "longer than");
  EXPECT_CONTAINS(refusal_of(std::string_view("pass\0word", 9)), "NUL");
  settings.passwords.min_length = 5;
  EXPECT_CONTAINS(refusal_of("ALICE"), "the user's name");
  settings.passwords.min_classes = 3;
  EXPECT_CONTAINS(refusal_of("lowerUPPER"), "at least 3 of");

  settings.passwords.history = 2;
  EXPECT_EQ(change(password_ticket(), to("Password1")).code, 0);
  EXPECT_EQ(change(password_ticket(), to("Password2")).code, 0);
  EXPECT_CONTAINS(refusal_of("Password1"), "used before");
  const Key remembered = Key::from_password(kEnctypes.front(), bytes_of("Password1"), "Ralice", 4096);
  EXPECT_EQ(error_code_in(send_to_kds(as_request("alice", {}, timestamp(remembered, now)))), 24);
  EXPECT_EQ(change(password_ticket(), to("Password3")).code, 0);
  EXPECT_EQ(change(password_ticket(), to("Password1")).code, 0);
}

TEST_F(Passwords, ExpiredOneServesOnlyToChangeItAndOnlyItsOwnerIsTold) {
  settings.passwords.lifetime = 24h;
  EXPECT_OK(log_in("alice"));
  now += 25h;
  EXPECT_FAILS(log_in("alice"), cause::password_expired);
  EXPECT_EQ(error_code_in(send_to_kds(as_request("alice", {}, timestamp(random_key(), now)))), 24);
  EXPECT_EQ(change(password_ticket(), to("a new password")).code, 0);
  EXPECT_OK(log_in("alice"));
}

class Lockouts : public Requests {
 protected:
  Lockouts() {
    keys_of("alice");
    settings.lockout.attempts = 3;
  }

  std::int32_t guess(std::string_view client = "alice") {
    return error_code_in(send_to_kds(as_request(client, {}, timestamp(random_key(), now))));
  }
};

TEST_F(Lockouts, OurClientIsToldOnceOfAStockClientsWrongPassword) {
  const auto is_told = [&](std::string_view client = "alice") {
    const Bytes reply = send_to_kds(as_request(client, {}, MethodData{{kPaRecentFailure}}));
    const auto hints = must(der::decode<MethodData>(must(der::decode<KrbError>(reply)).data.value()));
    return find_padata(hints, kPaRecentFailure) != nullptr;
  };
  settings.lockout.attempts = 10;
  keys_of("bob");
  EXPECT_FALSE(is_told());
  guess();
  EXPECT_FALSE(is_told("bob"));
  EXPECT_TRUE(is_told());
  EXPECT_FALSE(is_told());

  guess();
  now += 2s;
  EXPECT_FALSE(is_told());

  MethodData marked = timestamp(random_key(), now);
  marked.push_back({kPaRecentFailure});
  EXPECT_EQ(error_code_in(send_to_kds(as_request("alice", {}, marked))), 24);
  EXPECT_FALSE(is_told());
  EXPECT_EQ(must(database->login_state(account("alice"))).failures, 3);
}

TEST(RecentFailures, AreThoseOfOneHostWhateverItsPort) {
  as::RecentFailures failures;
  const Instant now = current_time();
  failures.add(1, "192.0.2.1:1000", now);
  EXPECT_FALSE(failures.take(1, "192.0.2.2:1000", now));
  EXPECT_TRUE(failures.take(1, "192.0.2.1:2000", now));
}

TEST_F(Lockouts, HoldsAgainstTheRightPasswordAndEndsByItself) {
  for (const std::int32_t expected : {24, 24, 24, 18}) EXPECT_EQ(guess(), expected);
  EXPECT_FAILS(log_in("alice"), cause::client_disabled, "is locked");
  EXPECT_OK(log_in("bob"));
  now += 9min;
  EXPECT_EQ(guess(), 18);
  now += 1min;
  EXPECT_EQ(guess(), 24);
  EXPECT_OK(log_in("alice"));
}

TEST_F(Lockouts, JudgesNoMoreGuessesWhileWrongOnesCannotBeWritten) {
  const Bytes right = as_request("alice", {}, timestamp(keys_of("alice").front().key, now));
  const Bytes bobs = as_request("bob", {}, timestamp(keys_of("bob").front().key, now));
  must(database->transaction(store::Access::write, [&]() -> Result<> {
    for (const std::int32_t expected : {24, 24, 24, 18}) EXPECT_EQ(guess(), expected);
    EXPECT_EQ(error_code_in(send_to_kds(right)), 18);
    EXPECT_EQ(error_code_in(send_to_kds(bobs)), 0);
    return {};
  }));
  EXPECT_EQ(error_code_in(send_to_kds(right)), 18);
  now += 10min;
  EXPECT_OK(log_in("alice"));
}

TEST_F(Lockouts, CountsNoRetransmissionAndNoService) {
  const Bytes request = as_request("alice", {}, timestamp(random_key(), now));
  for (int sent = 0; sent < 5; ++sent) {
    EXPECT_EQ(error_code_in(send_to_kds(request)), 24);
    EXPECT_EQ(guess("host/app"), 24);
  }
  EXPECT_OK(log_in("alice"));
}

TEST_F(Lockouts, ALoginClearsTheCountButItsReplayDoesNot) {
  const Bytes login = as_request("alice", {}, timestamp(keys_of("alice").front().key, now));
  for (int round = 0; round < 2; ++round) {
    EXPECT_EQ(guess(), 24);
    EXPECT_EQ(guess(), 24);
    EXPECT_EQ(error_code_in(send_to_kds(login)), 0);
  }
  EXPECT_EQ(guess(), 24);
  EXPECT_EQ(guess(), 18);
}

}  // namespace
}  // namespace sesame::test
