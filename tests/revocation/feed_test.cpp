// A verifier is sent what it lacks, and no lost, altered or replayed message makes it think that it lacks
// nothing.

#include "tests/revocation/fixture.hpp"
#include "tests/support/hex.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;
using rpc::Operation;

class Feed : public Revocation {
 protected:
  client::FeedReader subscribed() {
    client::FeedReader reader(blank_domain());
    const auto ask = [&](Operation operation, ByteView body) {
      return operation == Operation::follow_revocations ? publisher->feed().follow(body, &subscriber)
                                                        : ask_pas_openly(operation, body);
    };
    must(reader.catch_up(ask, true, now));
    announce();
    return reader;
  }

  Bytes announce() {
    must(publisher->state().refresh(runtime::SteadyClock::now(), now));
    publisher->feed().announce();
    return subscriber.channel->messages.back();
  }

  client::KnownDomain caught_up(const client::KnownDomain& known, Instant time) {
    client::FeedReader reader(known);
    bytes_heard = 0;
    must(reader.catch_up(ask_pas(), false, time));
    return reader.known();
  }

  Subscriber subscriber;
};

TEST_F(Feed, SendsALongListOnceAndThenOnlyWhatIsLacking) {
  constexpr std::size_t kCount = rpc::RevocationBatch::kMaxRevocations + 500;
  revoke_strangers(kCount);
  const std::size_t all = stored_revocations(*database)->size();
  const client::KnownDomain known = caught_up(blank_domain(), now);
  EXPECT_EQ(known.revocations()->size(), all);
  revoke_logins("bob");
  EXPECT_EQ(caught_up(known, now).revocations()->size(), all + 1);
  EXPECT_LT(bytes_heard, 500U);

  // A PAS that has just started does not know in which order the verifier heard them.
  revoke_strangers(3);
  restart_pas();
  EXPECT_EQ(caught_up(known, now).revocations()->state().digest,
            stored_revocations(*database)->state().digest);
  EXPECT_LT(bytes_heard, 3000U);
}

TEST_F(Feed, PushesNewsAndALostMessageIsNoticed) {
  client::FeedReader reader = subscribed();
  const std::size_t before = reader.known().revocations()->size();
  revoke_logins("bob");
  EXPECT_LT(announce().size(), 500U);
  EXPECT_OK(reader.take(announce(), now + 1s));
  EXPECT_EQ(reader.known().revocations()->size(), before + 1);

  revoke_logins("carol");
  announce();
  revoke_logins("alice");
  EXPECT_FAILS(reader.take(announce(), now + 2s), cause::unreachable, "have to be fetched");
  revoke_strangers(100);
  EXPECT_FAILS(reader.take(announce(), now + 2s), cause::unreachable, "have to be fetched");
  EXPECT_EQ(reader.known().fetched_at(), now + 1s);
}

TEST_F(Feed, MessageThatIsOldAlteredOrOfAnotherRunShowsNothingToBeCurrent) {
  client::FeedReader reader = subscribed();
  const Bytes genuine = announce();
  EXPECT_FAILS(reader.take(genuine, now, runtime::SteadyClock::now() + 10s), cause::replay);
  Bytes altered = genuine;
  altered.back() ^= 1U;
  EXPECT_FAILS(reader.take(altered, now), cause::untrusted_signer);
  EXPECT_FAILS(reader.take(genuine, now + 24h * 4000), cause::untrusted_signer);

  restart_pas();
  EXPECT_TRUE(subscriber.channel->is_closed);
  subscriber.channel = std::make_shared<Subscriber::Channel>();
  EXPECT_FAILS(subscribed().take(genuine, now), cause::replay);
}

TEST_F(Feed, BatchInTheNameOfAnotherDomainIsRefused) {
  client::FeedReader reader = subscribed();
  const Secret body = must(rpc::decode_reply(announce()));
  rpc::RevocationBatch batch = must(der::decode<rpc::SignedBatch>(body.view())).contents.value;
  batch.domain = "OTHER";
  const Bytes contents = der::encode(batch);
  const Bytes signature =
      must(crypto::Identity::load(settings.pas.signing_key, settings.pas.certificate)).key.sign(contents);
  const Secret message = rpc::encode_reply(der::encode<Secret>(rpc::SignedBatch{{contents}, signature}));
  EXPECT_FAILS(reader.take(message.view(), now), cause::untrusted_signer, "OTHER");
}

TEST_F(Feed, AnswerToAnAlteredRequestIsRefused) {
  revoke_logins("bob");
  const auto claim_to_have_all = [&](Operation operation, ByteView body) {
    if (operation != Operation::follow_revocations) return ask_pas_openly(operation, body);
    auto request = must(der::decode<rpc::FollowRequest>(body));
    request.digest = stored_revocations(*database)->state().digest;
    return ask_pas_openly(operation, der::encode(request));
  };
  EXPECT_FAILS(client::FeedReader(blank_domain()).catch_up(claim_to_have_all, false, now), cause::replay);
  EXPECT_FAILS(ask_pas_openly(Operation::follow_revocations,
                              der::encode(rpc::FollowRequest{.bucket_digests = Bytes(8)})),
               cause::malformed);
}

// The PAS signs a request's nonce, but not the edition that the verifier says it holds.
TEST_F(Feed, PageThatLeavesOutWhatTheVerifierLacksIsRefused) {
  revoke_strangers(rpc::RevocationFeedPage::kPageSize + 5);
  const auto claim_to_have = [&](std::int32_t page) {
    return [this, page](ByteView body) {
      auto request = must(der::decode<rpc::RevocationFeedRequest>(body));
      const Secret honest = must(get_revocation_feed(body));
      const auto answer = must(der::decode<rpc::SignedRevocationFeedPage>(honest.view()));
      if (request.page == page) request.edition = to_bytes(answer.contents->edition);
      return get_revocation_feed(der::encode(request));
    };
  };
  EXPECT_FAILS(blank_domain().with_current_signers(claim_to_have(-1), now), cause::replay, "leaves out");
  EXPECT_FAILS(blank_domain().updated(claim_to_have(0), now), cause::replay, "leaves out");
  EXPECT_FAILS(blank_domain().updated(claim_to_have(1), now), cause::replay, "leaves out");
  EXPECT_GT(must(blank_domain().updated(claim_to_have(2), now)).revocations()->size(),
            rpc::RevocationFeedPage::kPageSize);
}

TEST_F(Feed, TellsOfANewCrlAndOfANewPolicyButNotOfAUsersGroups) {
  client::FeedReader reader = subscribed();
  const std::optional<std::int64_t> edition = reader.policy_edition();
  change("", R"(bob = { groups = ["staff"] })", "bob = {}");
  EXPECT_OK(reader.take(announce(), now));
  EXPECT_EQ(reader.policy_edition(), edition);
  change("", R"(understands = ["limit"])", "understands = []");
  EXPECT_OK(reader.take(announce(), now));
  EXPECT_NE(reader.policy_edition(), edition);

  must(database->remove_record("certificates", "crl"));
  must(store::mark_revocation_feed_changed(*database));
  EXPECT_FAILS(reader.take(announce(), now), cause::unreachable, "a new CRL");
}

TEST_F(Feed, RevocationIsDroppedOnlyWhenThePasAndTheVerifiersClockAgree) {
  revoke_logins("bob");
  const client::KnownDomain known = caught_up(blank_domain(), now);
  const std::size_t count = known.revocations()->size();
  const Instant later = now + 72h;
  EXPECT_EQ(caught_up(known, later).revocations()->size(), count);
  EXPECT_EQ(must(blank_domain().restored(known.stored(), later)).fetched_at(), now);
  must(store::prune_revocations(*database, settings, later));
  EXPECT_EQ(caught_up(known, now).revocations()->size(), count);

  // The PAS's own clock goes ahead too, and comes back.
  const Instant right = std::exchange(now, later);
  EXPECT_EQ(caught_up(known, later).revocations()->size(), 0U);
  now = right;
  EXPECT_EQ(caught_up(known, now).revocations()->size(), count);
}

// The request and the layout of a revocation are those of the first release, whose PVF checks a PAC's stamp.
TEST_F(Feed, BulletinListsARevokedAccountAndEachHolderOfARevokedRoleInTheFirstReleasesBytes) {
  const krb::Credential tgt = whole_login();
  const auto stamp_of_new_pac = [&] {
    const Bytes issued = must(get_pac(tgt));
    const auto certificate = must(der::decode<pac::GeneralisedCertificate>(issued));
    return must(pac::PacStanding::of(certificate, {})).value().last_stamp;
  };
  const auto listed = [&] {
    const Secret reply = must(get_revocation_feed(from_hex("300fa00404020102a1020400a203020100")));
    const auto page = must(der::decode<rpc::SignedRevocationFeedPage>(reply.view()));
    return to_hex(page.contents->revocations);
  };
  now += 1min;
  const Instant time = now;
  const auto entry = [&](std::string_view name, std::int64_t stamp, Instant logins_before) {
    Bytes bytes;
    for (const std::int64_t number :
         {account(name).id, stamp, to_unix(logins_before), to_unix(time + 24h + settings.clock_skew)})
      append_big_endian(bytes, static_cast<std::uint64_t>(number));
    return to_hex(bytes);
  };
  const std::int64_t stamp = time.time_since_epoch().count();
  EXPECT_LT(stamp_of_new_pac(), stamp);
  revoke_logins("bob");
  change("", R"(dba = { groups = ["dba"] })", R"(dba = { groups = [] })");
  EXPECT_CONTAINS(listed(), entry("bob", stamp, time + 1s));
  EXPECT_CONTAINS(listed(), entry("alice", stamp, {}));
  EXPECT_FALSE(contains(listed(), entry("carol", stamp, {})));
  EXPECT_EQ(stamp_of_new_pac(), stamp);
}

}  // namespace
}  // namespace sesame::test
