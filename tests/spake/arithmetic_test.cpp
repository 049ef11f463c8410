// The arithmetic and the derivations that both sides of SPAKE share.
#include "libbase/causes/login.hpp"
#include "libtoken/spake/client.hpp"
#include "libtoken/spake/keys.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/spake/bad_points.hpp"
#include "tests/spake/vectors.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

using spake::Side;

TEST(SpakeArithmetic, AgreesWithThePublishedVectors) {
  for (const Vector& vector : kSpakeVectors) {
    SCOPED_TRACE(vector.transcript);
    const spake::Group& group = *spake::find_group(vector.group);
    const krb::Key key = must(krb::Key::of({vector.enctype, from_hex(vector.key)}));
    const Secret w = spake::derive_multiplier(group, key);
    EXPECT_EQ(to_hex(w.view()), vector.w);

    const Secret m = group.mask(w.view(), Side::as);
    const Secret n = group.mask(w.view(), Side::client);
    const Bytes t = group.public_value(from_hex(vector.x), m.view());
    const Bytes s = group.public_value(from_hex(vector.y), n.view());
    EXPECT_EQ(to_hex(t), vector.t);
    EXPECT_EQ(to_hex(s), vector.s);
    const Secret k = group.shared_element(from_hex(vector.x), s, n.view()).value();
    EXPECT_EQ(to_hex(k.view()), vector.k);
    EXPECT_EQ(to_hex(group.shared_element(from_hex(vector.y), t, m.view()).value().view()), vector.k);

    const Bytes challenge =
        der::encode(spake::Message{.challenge = spake::Challenge{group.number, t, {spake::SecondFactor{}}}});
    EXPECT_EQ(to_hex(challenge), vector.challenge);
    const auto transcript =
        spake::finish_transcript(spake::start_transcript(from_hex(vector.support), challenge), s);
    EXPECT_EQ(to_hex(transcript), vector.transcript);
    const Bytes body = from_hex(vector.body);
    for (std::uint32_t i = 0; i < vector.derived.size(); ++i) {
      EXPECT_EQ(to_hex(spake::derive_key({group, key, w.view(), k.view(), transcript, body}, i).bytes()),
                vector.derived.at(i));
    }
  }
}

TEST(SpakeArithmetic, RefusesWhatIsNoElementOfPrimeOrder) {
  for (const spake::Group* group : spake::kGroups) {
    const Secret mask = group->mask(spake::derive_multiplier(*group, random_key()).view(), Side::client);
    const Secret scalar = group->random_scalar();
    for (const Bytes& point : bad_points(*group))
      EXPECT_FALSE(group->shared_element(scalar.view(), point, mask.view())) << to_hex(point);
  }
}

TEST(SpakeArithmetic, RefusesTheMaskItselfWhichWouldMakeTheSharedElementKnown) {
  for (const spake::Group* group : spake::kGroups) {
    const Secret mask = group->mask(spake::derive_multiplier(*group, random_key()).view(), Side::client);
    EXPECT_FALSE(group->shared_element(group->random_scalar().view(), as_sent(mask.view()), mask.view()));
  }
}

TEST(SpakeClient, AnswersOnlyAChallengeThatItUnderstands) {
  const Bytes t = from_hex(kSpakeVectors[0].t);
  const auto respond = [](const spake::Message& message) {
    return spake::respond(random_key(), spake::support_message(), der::encode(message), {});
  };
  const std::vector<spake::SecondFactor> none(1);
  EXPECT_OK(respond({.challenge = spake::Challenge{1, t, none}}));
  EXPECT_FAILS(respond({.support = spake::Support{{1}}}), cause::malformed, "no challenge");
  EXPECT_FAILS(respond({.challenge = spake::Challenge{3, t, none}}), cause::weak_group);
  EXPECT_FAILS(respond({.challenge = spake::Challenge{1, t, {{2}}}}), cause::preauth_unsupported);
  EXPECT_FAILS(respond({.challenge = spake::Challenge{1, Bytes(32), none}}), cause::malformed,
               "not an element");
}

}  // namespace
}  // namespace sesame::test
