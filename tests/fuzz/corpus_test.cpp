// What the fuzz targets must do without libFuzzer: take their genuine messages, and survive the corpus.
#include <sstream>

#include "libbase/file.hpp"
#include "tests/fuzz/edits.hpp"
#include "tests/fuzz/target.hpp"
#include "tests/fuzz/types.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/results.hpp"

namespace sesame::fuzz {
namespace {

using namespace test;

class FuzzTarget : public ::testing::TestWithParam<std::size_t> {};

TEST_P(FuzzTarget, AcceptsItsGenuineMessagesAndSurvivesItsCorpus) {
  const NamedTarget& named = kTargets.at(GetParam());
  const std::unique_ptr<Target> target = named.make();
  ASSERT_LE(target->entrances().size(), 256U);
  for (std::size_t number = 0; number < target->entrances().size(); ++number) {
    EXPECT_OK(target->run(Bytes{static_cast<std::uint8_t>(number), 0}));
  }

  const Secret corpus = must(read_file(cat(SESAME_CORPUS_FOLDER "/", named.name, ".hex"), 1U << 20U));
  std::istringstream lines{std::string(text_of(corpus.view()))};
  int refused = 0;
  for (std::string line; std::getline(lines, line);) {
    SCOPED_TRACE(line);
    refused += target->run(from_hex(line)) ? 0 : 1;
  }
  EXPECT_GT(refused, 0);
}

INSTANTIATE_TEST_SUITE_P(Each, FuzzTarget, ::testing::Range(std::size_t{0}, kTargets.size()),
                         [](const auto& each) { return kTargets.at(each.param).name; });

TEST(LdapAnswer, WhoseControlOrMessageHasNoValueIsRefused) {
  const auto answer = [](std::string_view entrance, std::string_view start, std::string_view oid,
                         std::string_view end) {
    return make_ldap()->run(
        from_hex(cat(entrance, "ff 300c 020101 6107 0a0100 0400 0400", start, to_hex(bytes_of(oid)), end)));
  };
  EXPECT_FAILS(answer("00", "3028 020102 6507 0a0100 0400 0400 a01a 3018 0416", "1.2.840.113556.1.4.319", ""),
               cause::directory_failure, "malformed paging control");
  EXPECT_FAILS(
      answer("00", "302a 020102 6507 0a0100 0400 0400 a01c 301a 0416", "1.2.840.113556.1.4.319", "0400"),
      cause::directory_failure, "malformed paging control");
  EXPECT_FAILS(answer("01", "3029 020102 6404 0400 3000 a01e 301c 0418", "1.3.6.1.4.1.4203.1.9.1.2", "0400"),
               cause::directory_failure, "malformed synchronisation message");
  EXPECT_FAILS(answer("01", "3021 020102 791c 8018", "1.3.6.1.4.1.4203.1.9.1.4", "8100"),
               cause::directory_failure);
}

TEST(FuzzChanges, KeepTheLengthsAroundThemRight) {
  const Bytes message = "3007 a005 0403 616263"_hex;
  EXPECT_EQ(edited(message, {}), message);
  EXPECT_EQ(edited(message, "04 0003 0000 01 7a"_hex), "3005 a003 0401 7a"_hex);
  EXPECT_EQ(edited(message, "07 0003 0000 00"_hex), "300c a00a 0403616263 0403616263"_hex);
}

TEST(EveryDerType, ReadsBackAnyValueThatItWrites) {
  ASSERT_GT(der_types().size(), 100U);
  for (const DerType& type : der_types()) {
    for (std::uint32_t seed = 0; seed < 40; ++seed) {
      const Bytes written = type.sample(seed);
      const Result<Bytes> again = type.reencode(written);
      ASSERT_OK(again) << type.name << " with seed " << seed;
      ASSERT_EQ(to_hex(*again), to_hex(written)) << type.name << " with seed " << seed;
    }
  }
}

}  // namespace
}  // namespace sesame::fuzz
