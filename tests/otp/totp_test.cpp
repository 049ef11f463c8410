// The arithmetic of codes, against the standards' vectors.
#include "services/otp/totp.hpp"

#include <gtest/gtest.h>

namespace sesame::test {
namespace {

std::string shown(const Secret& text) {
  return std::string(text_of(text.view()));
}

constexpr std::string_view kVectorSecret = "12345678901234567890";

TEST(Totp, MatchesTheVectorsOfRfc6238) {
  struct Row {
    std::int64_t time;
    const char* sha1;
    const char* sha256;
  };
  for (const Row& row : {Row{59, "94287082", "46119246"}, Row{1111111109, "07081804", "68084774"},
                         Row{1111111111, "14050471", "67062674"}, Row{1234567890, "89005924", "91819424"},
                         Row{2000000000, "69279037", "90698825"}, Row{20000000000, "65353130", "77737706"}}) {
    const std::int64_t step = otp::step_at(Instant(Seconds(row.time)));
    EXPECT_EQ(shown(otp::code_at(bytes_of(kVectorSecret), step, 8)), row.sha1);
    EXPECT_EQ(
        shown(otp::code_at(bytes_of("12345678901234567890123456789012"), step, 8, crypto::Hash::sha256)),
        row.sha256);
  }
}

// The codes are those of RFC 4226, appendix D.
TEST(Totp, AllowsOneStepEitherWay) {
  const auto step_of = [](std::string_view code) {
    return otp::matching_step(bytes_of(kVectorSecret), bytes_of(code), Instant(Seconds(75)));
  };
  EXPECT_EQ(step_of("755224"), std::nullopt);
  EXPECT_EQ(step_of("287082"), 1);
  EXPECT_EQ(step_of("359152"), 2);
  EXPECT_EQ(step_of("969429"), 3);
  EXPECT_EQ(step_of("338314"), std::nullopt);
  for (const char* wrong : {"", "35915", "3591520"}) EXPECT_EQ(step_of(wrong), std::nullopt);
}

TEST(Totp, WritesBase32AsRfc4648Does) {
  const std::array expected{"", "MY", "MZXQ", "MZXW6", "MZXW6YQ", "MZXW6YTB", "MZXW6YTBOI"};
  for (std::size_t size = 0; size < expected.size(); ++size)
    EXPECT_EQ(shown(otp::base32(bytes_of("foobar").first(size))), expected.at(size));
}

TEST(Totp, KeepsANameOutOfTheUrisSyntax) {
  EXPECT_EQ(shown(otp::provisioning_uri("A.TEST", "zo\xc3\xab/a:b?secret=x&", bytes_of("fooba"))),
            "otpauth://totp/A.TEST:zo%C3%AB%2Fa%3Ab%3Fsecret%3Dx%26?secret=MZXW6YTB&issuer=A.TEST"
            "&algorithm=SHA1&digits=6&period=30");
}

}  // namespace
}  // namespace sesame::test
