// Types that are described by tables.
#include "libbase/der/codec.hpp"

#include "libbase/der/define.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/property.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

using namespace der;

struct Holder {
  std::optional<std::int64_t> number;
  std::optional<std::string> name;

  static constexpr auto schema() {
    return choice("Holder", Field<0, &Holder::number>{"number"}, Field<1, &Holder::name>{"name"});
  }
};

struct Permit {
  std::int32_t version = 1;
  Holder holder;
  std::optional<bool> urgent;
  std::optional<std::vector<Bytes>> notes;
  std::optional<ByteView> seal;
  std::optional<Instant> until;

  static constexpr auto schema() {
    using T = Permit;
    return sequence("Permit", Field<0, &T::version>{"version"}, Field<1, &T::holder>{"holder"},
                    Field<2, &T::urgent, Default<false>>{"urgent"}, Field<3, &T::notes, SetOf>{"notes"},
                    Field<kUntagged, &T::seal, BitString>{"seal"}, Field<kUntagged, &T::until>{"until"});
  }
};

struct Envelope {
  Encoded<Permit> permit;
  std::vector<std::int32_t> route;

  static constexpr auto schema() {
    using T = Envelope;
    return sequence("Envelope", Field<0, &T::permit>{"permit"}, Field<1, &T::route>{"route"}).application(5);
  }
};

constexpr std::string_view kMin = "300c a003020101 a105 a003020107";
constexpr std::string_view kFull =
    "3030 a003020101 a105 a1031b0141 a2030101ff a308 3106 0401aa 0401bb 030200cc"
    "180f 3139373030313031303030303030 5a";

TEST(DerTable, AbsentFieldsAreLeftOut) {
  EXPECT_EQ(encode(Permit{.holder = {.number = 7}}), from_hex(kMin));
  const Permit permit = must(decode<Permit>(from_hex(kMin)));
  EXPECT_EQ(permit.holder.number, 7);
  EXPECT_FALSE(permit.holder.name || permit.urgent || permit.notes || permit.seal || permit.until);
}

TEST(DerTable, FieldsAreWrittenInOrderAndSetsAreSorted) {
  const Bytes seal = "cc"_hex;
  const Permit permit{1, {.name = "A"}, true, std::vector{"bb"_hex, "aa"_hex}, seal, from_unix(0)};
  EXPECT_EQ(encode(permit), from_hex(kFull));
  EXPECT_EQ(to_bytes(encode<Secret>(permit).view()), from_hex(kFull));
}

TEST(DerTable, DecodingBorrowsFromTheInput) {
  const Bytes input = from_hex(kFull);
  const Permit permit = must(decode<Permit>(input));
  EXPECT_EQ(permit.seal.value().data(), &input.at(32));
  EXPECT_EQ(encode(permit), input);
}

TEST(DerTable, EncodedKeepsAndResendsTheBytesReceived) {
  const Bytes input = from_hex(cat("651c 301a a00e", kMin, "a108 3006 020102 020101"));
  Envelope envelope = must(decode<Envelope>(input));
  EXPECT_EQ(to_bytes(envelope.permit.bytes), from_hex(kMin));
  EXPECT_EQ(envelope.route, (std::vector{2, 1}));
  envelope.permit.value.version = 9;
  EXPECT_EQ(encode(envelope), input);
}

TEST(DerTable, AFailureNamesThePathToItsField) {
  EXPECT_FAILS(decode<Envelope>("6512 3010 a00e 300c a003020101 a105 a003040107"_hex), cause::malformed,
               "malformed Envelope.permit.holder.number: it has the wrong tag");
}

TEST(DerTable, FieldsCannotBeDroppedReorderedRepeatedOrAdded) {
  const auto expect_refused = [](std::string_view hex, std::string_view reason) {
    EXPECT_FAILS(decode<Permit>(from_hex(hex)), cause::malformed, reason) << hex;
  };
  expect_refused("3005 a003020101", "holder: it is missing");
  expect_refused("300c a105a003020107 a003020101", "version: it has the wrong tag");
  expect_refused("3016 a003020101 a105a003020107 a2030101ff a2030101ff", "wrong tag");
  expect_refused("300e a005 020101 0500 a105a003020107", "version: unexpected bytes");
  expect_refused(cat("3032", kFull.substr(4), "0500"), "Permit: unexpected bytes");
  expect_refused("300c a003020101 a105 a203020107", "holder: it is none of the known choices");
  expect_refused("3011 a003020101 a10a a003020107 a1031b0141", "holder: unexpected bytes");
  expect_refused("3011 a003020101 a105a003020107 a203010100", "urgent: a default value is spelled out");
  expect_refused("3016 a003020101 a105a003020107 a308 3106 0401bb 0401aa", "notes: the set is out of order");
}

TEST(DerTable, ListsAndSetsAreBounded) {
  std::vector<std::int32_t> items(kMaxItems);
  EXPECT_OK(decode<std::vector<std::int32_t>>(encode(items)));
  items.push_back(0);
  EXPECT_FAILS(decode<std::vector<std::int32_t>>(encode(items)), cause::malformed, "too many items");

  Permit permit{.holder = {.number = 7}};
  std::vector<Bytes>& notes = permit.notes.emplace(kMaxItems);
  EXPECT_OK(decode<Permit>(encode(permit)));
  notes.emplace_back();
  EXPECT_FAILS(decode<Permit>(encode(permit)), cause::malformed, "too many items");
}

TEST(DerTable, OnlyPaddedDecodingIgnoresWhatFollows) {
  const Bytes input = from_hex(cat(kMin, "0000"));
  EXPECT_OK(decode_padded<Permit>(input));
  EXPECT_FAILS(decode<Permit>(input), cause::malformed, "unexpected bytes");
  EXPECT_FAILS(decode_versioned<Permit>(input), cause::malformed, "unexpected bytes");
}

TEST(DerTable, ASharedTypeIsReadOnlyUnderTheTagAskedFor) {
  Bytes encoded = encode_tagged(application(25), Permit{.holder = {.number = 7}});
  EXPECT_EQ(encoded, from_hex(cat("790e", kMin)));
  EXPECT_OK(decode_tagged<Permit>(application(25), encoded));
  EXPECT_FAILS(decode_tagged<Permit>(application(26), encoded), cause::malformed, "wrong tag");
  encoded.push_back(0);
  EXPECT_FAILS(decode_tagged<Permit>(application(25), encoded), cause::malformed, "unexpected bytes");
}

TEST(DerTable, ALaterVersionIsNamedAndNotCalledMalformed) {
  EXPECT_OK(decode_versioned<Permit>(from_hex(kMin)));
  EXPECT_FAILS(decode_versioned<Permit>("3007 a003020102 0500"_hex), cause::unsupported,
               "this Permit is of version 2, and this release reads version 1");
  EXPECT_FAILS(decode_versioned<Permit>("3000"_hex), cause::malformed);
}

TEST(DerTable, EveryTruncationIsRefused) {
  for (Bytes input = from_hex(kFull); !input.empty();) {
    input.pop_back();
    EXPECT_FAILS(decode<Permit>(Bytes(input)), cause::malformed) << input.size();
  }
}

// Were there two encodings of one value, a signature or a replay check over one would not cover the other.
TEST(DerTable, WhateverDecodesAfterAnyChangeOfAByteIsCanonical) {
  const Bytes original = from_hex(kFull);
  for (std::size_t at = 0; at < original.size(); ++at) {
    Bytes input = original;
    while (++input[at] != original[at]) {
      const auto permit = decode<Permit>(input);
      ASSERT_TRUE(permit ? encode(*permit) == input : permit.failed_with(cause::malformed)) << to_hex(input);
    }
  }
}

TEST(DerTable, AnyValueSurvivesTheRoundTrip) {
  EXPECT_TRUE(holds([](std::int64_t number, std::vector<Bytes> notes, std::uint32_t seconds) {
    const Permit sent{.holder = {.number = number}, .notes = notes, .until = from_unix(seconds)};
    const Permit received = must(decode<Permit>(encode(sent)));
    std::ranges::sort(notes, std::less(), [](const Bytes& note) { return encode(note); });
    RC_ASSERT(received.holder.number == number && received.notes == notes && received.until == sent.until);
  }));
}

}  // namespace
}  // namespace sesame::test
