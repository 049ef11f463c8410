// Plain Kerberos behind the PVF, and the privileges that it pulls from the PAS.
#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/pvf/attribute_cache.hpp"
#include "services/revocation/revocations.hpp"
#include "tests/kerberos/requests.hpp"

namespace sesame::test {
namespace {

using namespace krb;
using namespace std::chrono_literals;

std::string groups_in(const std::vector<NameAttribute>& attributes) {
  const auto found = std::ranges::find(attributes, "urn:sesame:group", &NameAttribute::name);
  return found == attributes.end() ? "none" : join(found->values);
}

runtime::awaitable<void> occupy(runtime::BlockingPool& pool) {
  const std::function<void()> sleep = [] {
    std::this_thread::sleep_for(runtime::Semaphore::kMaxWait + 500ms);
  };
  const Result<> ran = co_await pool.run(sleep);
  EXPECT_OK(ran);
}

class AttributePull : public Requests {
 protected:
  template <class Body>
  void while_pas_is_away(Body body) {
    const auto refuse = [](const runtime::Request&) {
      return rpc::encode_reply(fail(cause::unreachable, "the PAS is away"));
    };
    auto real = std::exchange(
        pas_handler, std::make_unique<HandlerDriver>(std::make_unique<FunctionHandler>(refuse), nullptr));
    body();
    pas_handler = std::move(real);
  }

  Result<Secret> validate(const Bytes& token) {
    const Bytes request =
        rpc::encode_request(rpc::Operation::validate, der::encode(rpc::ValidateRequest{.token = token}));
    return rpc::decode_reply(
        pvf_handler->handle(request, {.address = "web", .uid = kWebUser}, now).reply.view());
  }

  Bytes token_with(const Credential& held) const {
    return must(initiate_gss({.ticket = held, .flags = kMutualFlag, .now = now})).token;
  }

  Result<std::string> groups_with(const Credential& held) {
    TRY_ASSIGN(reply, validate(token_with(held)));
    return groups_in(must(der::decode<rpc::KerberosAcceptance>(reply.view())).state.facts.attributes);
  }

  std::optional<Bytes> evidence_in(const Credential& held) const {
    return find_if_relevant(inside(held)->authorization, kAdEvidence);
  }

  Result<Bytes> pull(const char* client, const char* service, std::optional<Bytes> evidence,
                     const char* asker = "pvf/app/R") {
    const rpc::AttributesRequest request{
        .client = client, .service = service, .evidence = std::move(evidence)};
    return call_pas(must(log_in(asker, {"pas/R"})), rpc::Operation::get_attributes, der::encode(request));
  }

  Credential tgt = must(log_in("alice", {.options = {KdcOption::forwardable}}));
  Credential for_web = must(ticket(tgt, {"web/app"}));
};

TEST_F(AttributePull, ApplicationGetsTheDefaultRoleOnceAndNeverTheSessionKey) {
  EXPECT_EQ(must(groups_with(for_web)), "staff, finance");
  const Bytes token = token_with(for_web);
  EXPECT_FALSE(contains(text_of(must(validate(token)).view()), text_of(for_web.session_key.bytes())));
  EXPECT_FAILS(validate(token), cause::replay);

  Checksum checksum{0x8003, Bytes(24)};
  checksum.value.front() = 16;
  for (const auto& subkey : {std::optional<EncryptionKey>(), std::optional(for_web.session_key.wire())}) {
    const Bytes request = make_ap_request(for_web, {.checksum = checksum, .subkey = subkey}, now);
    const Secret reply = must(validate(frame_handshake(TokenId::request, request)));
    EXPECT_FALSE(contains(text_of(reply.view()), text_of(for_web.session_key.bytes())));
    const auto context =
        must(GssContext::create(must(der::decode<rpc::KerberosAcceptance>(reply.view())).state));
    EXPECT_EQ(groups_in(context->facts().attributes), "staff, finance");
    EXPECT_EQ(context->facts().flags & (kIntegrityFlag | kConfidentialityFlag), 0U);
    EXPECT_FAILS(context->get_mic({}, now), cause::unsupported, "no subkey");
    EXPECT_FAILS(context->pseudo_random(true, {}, 16), cause::unsupported, "no subkey");
  }
}

TEST_F(AttributePull, PvfLearnsNothingOfAUserWhoNeverCalledIt) {
  EXPECT_OK(pull("alice@R", "web/app@R", evidence_in(for_web)));
  EXPECT_FAILS(pull("bob@R", "web/app@R", std::nullopt), cause::no_evidence);
  EXPECT_FAILS(pull("bob@R", "web/app@R", evidence_in(for_web)), cause::no_evidence);
  EXPECT_FAILS(pull("alice@R", "ledger/app@R", evidence_in(for_web)), cause::no_evidence);
  EXPECT_FAILS(pull("alice@R", "host/app@R", evidence_in(for_web)), cause::not_served_here);
  EXPECT_FAILS(pull("alice@R", "web/app@R", evidence_in(for_web), "bob"), cause::forbidden);

  const rpc::Evidence made_up{
      .client = "bob@R", .account_id = account("bob").id, .service = "web/app", .expires = now + 1h};
  EXPECT_FAILS(pull("bob@R", "web/app@R",
                    der::encode(seal(keys_of("pvf/app/R").front().key, Usage::evidence, made_up))),
               cause::no_evidence);
  now = for_web.times.end;
  EXPECT_FAILS(pull("alice@R", "web/app@R", evidence_in(for_web)), cause::no_evidence);
}

TEST_F(AttributePull, ForwardedLoginHasANameAndNoPrivilegesUnlessPolicyAllows) {
  const Credential forwarded = must(ticket(tgt, {.options = {KdcOption::forwarded}}));
  EXPECT_EQ(must(groups_with(must(ticket(forwarded, {"web/app"})))), "none");
  EXPECT_FAILS(get_pac(forwarded), cause::forwarded_ticket);
  settings.pas.allow_forwarded_tickets = true;
  EXPECT_EQ(must(groups_with(must(ticket(forwarded, {"web/app"})))), "staff, finance");
}

TEST_F(AttributePull, ForwardingShedsNoRestriction) {
  const Credential forwarded = must(ticket(tgt, {.options = {KdcOption::forwarded}}));
  const Credential earlier = must(ticket(forwarded, {"web/app"}));
  apply(R"(services."web/app" = { pvf = "app", run_as = "901" }
           users.alice.roles = ["clerk"]
           roles.clerk.restrictions = ["limit=1"])");
  EXPECT_FAILS(ticket(forwarded, {"web/app"}), cause::forbidden, "limit=1");
  EXPECT_FAILS(groups_with(earlier), cause::pac_restricted);
}

TEST_F(AttributePull, RememberedAttributesDoNotSaveARevokedLogin) {
  EXPECT_OK(groups_with(for_web));
  must(store::revoke(*database, account("alice"), settings, now, now + 1s));
  hear_revocations();
  now += 1ms;
  EXPECT_FAILS(groups_with(for_web), cause::login_revoked, "the login has been revoked");
}

TEST_F(AttributePull, RememberedAttributesDoNotOutlastAChangeOfPrivileges) {
  const Credential bobs = must(ticket(must(log_in("bob")), {"web/app"}));
  EXPECT_EQ(must(groups_with(for_web)), "staff, finance");
  EXPECT_EQ(must(groups_with(bobs)), "staff, sales");
  std::string policy(kPolicy);
  apply(policy.erase(policy.find(R"(, "finance")"), std::string_view(R"(, "finance")").size()));
  hear_revocations();
  while_pas_is_away([&] {
    for (const Duration later : {Duration(1ms), Duration(1min)}) {
      now += later;
      EXPECT_FAILS(groups_with(for_web), cause::unreachable);
      EXPECT_EQ(must(groups_with(bobs)), "staff, sales");
    }
  });
  EXPECT_EQ(must(groups_with(for_web)), "staff");
}

TEST_F(AttributePull, PasItselfRefusesARevokedLogin) {
  EXPECT_OK(groups_with(for_web));  // The PVF hears of no revocation after this, as beside a foreign KDC.
  now += 2s;
  must(database->transaction(store::Access::write,
                             [&] { return store::revoke(*database, account("alice"), settings, now, now); }));
  EXPECT_FAILS(groups_with(for_web), cause::login_revoked);
}

TEST_F(AttributePull, TicketOfADeletedUserGetsNothingOfHerNamesakes) {
  const std::string service = R"(services."web/app" = { pvf = "app", run_as = "901" })";
  hear_revocations();  // The PVF hears of none after this, so it is the PAS that refuses.
  apply(service);
  apply(service + "\nusers.alice = { groups = [\"admins\"] }");
  EXPECT_FAILS(groups_with(for_web), cause::account_replaced);
  EXPECT_EQ(must(groups_with(must(log_in("alice", {"web/app"})))), "admins");
}

TEST_F(AttributePull, BesideAForeignKdcThePacIsNotBoundToAPpid) {
  const Credential for_pas = must(ticket(tgt, {"pas/R"}));
  const auto part = inside(for_pas);
  const std::string_view ppid = text_of(ppid_entry_in(part.value).value().last(16));
  const auto pac = [&] {
    return must(call_pas(for_pas, rpc::Operation::get_pac, der::encode(rpc::PacRequest())));
  };
  EXPECT_TRUE(contains(text_of(pac()), ppid));
  settings.foreign_kdc = true;
  EXPECT_FALSE(contains(text_of(pac()), ppid));
}

TEST(AttributeCache, OutlastsAnOutageForTheGraceButNeverARefusal) {
  std::optional<Cause> failure;
  int pulls = 0;
  pvf::AttributeCache cache(
      [&](ByteView) -> Result<Secret> {
        ++pulls;
        if (failure) return fail(*failure, "no");
        return der::encode<Secret>(rpc::PulledPrivileges{{NameAttribute{"urn:sesame:group", {"staff"}}}});
      },
      1h);
  const Instant start = current_time();
  const auto ask = [&](Duration later, const char* client = "alice@R") {
    const rpc::AttributesRequest asked{.client = client};
    return await_with_request(start + later, [&](const runtime::Request& request) {
      return cache.attributes_for(request, asked, 0);
    });
  };
  EXPECT_OK(ask(0s));
  EXPECT_OK(ask(0s));
  EXPECT_EQ(pulls, 1);
  failure = cause::unreachable;
  EXPECT_EQ(groups_in(must(ask(59min)).attributes), "staff");
  EXPECT_FAILS(ask(0s, "bob@R"), cause::unreachable);
  EXPECT_FAILS(ask(61min), cause::unreachable);
  failure = cause::client_disabled;
  EXPECT_FAILS(ask(2s), cause::client_disabled);
  failure = cause::unreachable;
  EXPECT_FAILS(ask(3s), cause::unreachable);
}

TEST(AttributeCache, UsesNoOldAnswerMerelyBecauseThePoolIsBusy) {
  pvf::AttributeCache cache(
      [](ByteView) -> Result<Secret> { return der::encode<Secret>(rpc::PulledPrivileges()); }, 1h);
  const rpc::AttributesRequest asked{.client = "alice@R"};
  const Instant start = current_time();
  EXPECT_OK(await_with_request(
      start, [&](const runtime::Request& request) { return cache.attributes_for(request, asked, 0); }));

  // The pool's one thread is taken for longer than a call may wait.
  const auto behind_a_slow_call =
      [&](const runtime::Request& request) -> runtime::awaitable<Result<rpc::PulledPrivileges>> {
    const auto loop = co_await boost::asio::this_coro::executor;
    runtime::spawn(loop, occupy(request.pool));
    co_return co_await cache.attributes_for(request, asked, 0);
  };
  EXPECT_FAILS(await_with_request(start + 1min, behind_a_slow_call), cause::unreachable, "too busy");
}

}  // namespace
}  // namespace sesame::test
