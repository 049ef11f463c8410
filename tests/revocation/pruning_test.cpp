// A revocation is published for as long as any credential that it ends is valid, and not for ever.

#include "services/revocation/pruning.hpp"

#include "services/admin/domain/maintain.hpp"
#include "services/pvf/feed_gap.hpp"
#include "tests/revocation/fixture.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;

class Pruning : public Revocation {
 protected:
  void maintain_after(Duration span) {
    now += span;
    admin::AdminSession session(settings, {.clock = [this] { return now; }});
    for (const auto& problem : admin::maintain(session).problems) ADD_FAILURE() << problem.error.message;
  }

  void set_lifetimes(Seconds lifetime) { settings.tickets.lifetime = settings.pas.pac_lifetime = lifetime; }

  // These read what a verifier that starts now is told, by the feed and in the first release's way.
  std::size_t in_feed() {
    client::FeedReader reader(blank_domain());
    must(reader.catch_up(ask_pas(), false, now));
    return reader.known().revocations()->size();
  }

  std::size_t in_bulletin() {
    const auto ask = [this](ByteView request) { return get_revocation_feed(request); };
    return must(blank_domain().updated(ask, now)).revocations()->size();
  }
};

TEST_F(Pruning, KeepsARevocationForAPacFromBeforeTheLifetimeWasShortened) {
  set_lifetimes(24h * 10);
  maintain_after(0h);
  now += 24h * 9;
  const krb::Credential tgt = must(log_in("bob"));
  const krb::Credential held = must(ticket(tgt, {"web/app"}));
  const Bytes pac = must(get_pac(tgt));
  EXPECT_OK(present_pac(held, pac));

  set_lifetimes(10h);
  must(store::revoke(*database, account("bob"), settings, now));
  for (int i = 0; i < 4; ++i) {
    maintain_after(48h);
    EXPECT_FAILS(present_pac(held, pac), cause::pac_revoked) << i;
    EXPECT_GT(in_bulletin(), 0U) << i;
  }
  maintain_after(24h * 5);
  EXPECT_EQ(in_feed(), 0U);
  EXPECT_EQ(in_bulletin(), 0U);
}

// No server prunes during a partition. Here the store is its far side, which gets the revocation at the end.
TEST_F(Pruning, KeepsARevocationForTheLoginsOfTheFarSideOfALongPartition) {
  maintain_after(0h);
  const pac::Revocation near_side{account("bob").id, 1, now + 1h, now + 26h, 77};
  now += 24h * 5;
  const krb::Credential tgt = must(log_in("bob"));
  const krb::Credential held = must(ticket(tgt, {"web/app"}));
  const Bytes pac = must(get_pac(tgt));
  must(database->put_record(store::kRevokedTable, store::revocation_record(near_side, 0)));
  for (const Duration span : {Duration(0h), Duration(9h)}) {
    maintain_after(span);
    EXPECT_FAILS(present_pac(held, pac), cause::pac_revoked);
    EXPECT_FAILS(present_ticket(held), cause::login_revoked);
  }
  maintain_after(17h);
  EXPECT_EQ(in_feed(), 0U);
}

TEST(FeedGap, IsASilenceThatBeganBeforeEveryServerHadWhatIsNowDropped) {
  const Instant round_start = from_unix(1'000'000'000);
  EXPECT_TRUE(pvf::has_feed_gap(round_start + 59min, round_start + 24h));
  EXPECT_FALSE(pvf::has_feed_gap(round_start + 1h, round_start + 24h));
  EXPECT_TRUE(pvf::has_feed_gap({}, round_start));
  EXPECT_FALSE(pvf::has_feed_gap({}, {}));
}

TEST_F(Revocation, GapEndsOnlyTheSessionsThatRestOnThatDomain) {
  const auto open = [&](pvf::Session session) {
    session.expires = now + 1h;
    return must(client::SessionWatch::open(settings, must(sessions->admit(std::move(session), getpid()))));
  };
  const auto by_login = open({.realm = "FAR", .account_id = 1});
  const auto by_pac = open({.realm = "R", .account_id = 2, .pacs = {{"R"}, {"FAR"}}});
  const auto own = open({.realm = "R", .account_id = 3, .pacs = {{"R"}}});
  pvf::end_sessions_after_gap(*sessions, must(telemetry::AuditLog::open(folder.path("audit"))), "FAR", now);
  EXPECT_TRUE(by_login.has_ended());
  EXPECT_TRUE(by_pac.has_ended());
  EXPECT_FALSE(own.has_ended());
}

}  // namespace
}  // namespace sesame::test
