// What people read and type: text, times and reports.
#include "libbase/text.hpp"

#include <gtest/gtest.h>

#include "libbase/report.hpp"
#include "libbase/time.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;
using namespace std::string_view_literals;

TEST(Text, JoinsPartsAndNumbers) {
  EXPECT_EQ(cat("a", std::string("b"), -1, 2U), "ab-12");
  EXPECT_EQ(join({"", "a", "b"}), ", a, b");
  EXPECT_EQ(join({}), "");
}

TEST(Text, Utf8IsAcceptedUpToEachBoundary) {
  for (const std::string_view character : {"\x7f", "\xc2\x80", "\xdf\xbf", "\xe0\xa0\x80", "\xed\x9f\xbf",
                                           "\xef\xbf\xbf", "\xf0\x90\x80\x80", "\xf4\x8f\xbf\xbf"}) {
    EXPECT_EQ(utf8_length(cat(character, "x")), character.size()) << printable(character);
    EXPECT_EQ(utf8_length(character.substr(0, character.size() - 1)), 0U) << printable(character);
  }
}

TEST(Text, OverlongSurrogateAndStrayBytesAreNotUtf8) {
  for (const std::string_view bytes :
       {"\x80\x80", "\xc1\xbf", "\xe0\x9f\xbf", "\xf0\x8f\xbf\xbf", "\xed\xa0\x80", "\xf4\x90\x80\x80",
        "\xf5\x80\x80\x80", "\xc2\x7f", "\xe1\x80\xc0"}) {
    EXPECT_EQ(utf8_length(bytes), 0U) << printable(bytes);
  }
}

TEST(Text, NothingPrintedCanSteerATerminal) {
  EXPECT_EQ(printable("a\0\n\x1b[2J\x7f"sv), R"(a\x00\x0a\x1b[2J\x7f)");
  EXPECT_EQ(printable("\xc2\x9b\xff\xe2\x80"), R"(\xc2\x9b\xff\xe2\x80)");
  EXPECT_EQ(printable("\u2028\u202e\u202c"), R"(\xe2\x80\xa8\xe2\x80\xae\xe2\x80\xac)");
  EXPECT_EQ(printable("\u2066\u2069"), R"(\xe2\x81\xa6\xe2\x81\xa9)");
}

TEST(Text, OtherScriptsArePrintedAsTheyAre) {
  EXPECT_EQ(printable("Zoë 李 – 𝄞"), "Zoë 李 – 𝄞");
}

TEST(Text, QuotationsAreEscapedAndBounded) {
  const std::string longest(200, 'x');
  EXPECT_EQ(quote("a\n"), R"('a\x0a')");
  EXPECT_EQ(quote(longest), cat("'", longest, "'"));
  EXPECT_EQ(quote(longest + "y"), cat("'", longest, "...'"));
}

TEST(Text, SuggestsOnlyTheNearestNearName) {
  EXPECT_EQ(suggestion("grops", {"roles", "group", "groups"}), " (did you mean 'groups'?)");
  EXPECT_EQ(suggestion("ALICE", {"alice"}), " (did you mean 'alice'?)");
  EXPECT_EQ(suggestion("colour", {"roles", "groups"}), "");
  EXPECT_EQ(suggestion(std::string(201, 'x'), {std::string(200, 'x')}), "");
}

TEST(Text, LowerCaseTouchesOnlyAscii) {
  EXPECT_EQ(ascii_lower("@AZ[É"), "@az[É");
}

TEST(Text, ANumberIsDigitsAndNothingElse) {
  EXPECT_EQ(parse_number("18446744073709551615"), UINT64_MAX);
  for (const char* text : {"", "-1", "+1", " 1", "1 ", "0x1", "1.0", "18446744073709551616"}) {
    EXPECT_FALSE(parse_number(text)) << text;
  }
}

TEST(Time, IsShownInUtc) {
  EXPECT_EQ(format_time(from_unix(0)), "1970-01-01T00:00:00Z");
  EXPECT_EQ(format_time(from_unix(2147483648) + 999ms), "2038-01-19T03:14:08Z");
}

TEST(Time, FractionsCountForwardEvenBeforeTheEpoch) {
  const Instant instant = from_unix(0) - 1us;
  EXPECT_EQ(to_unix(instant), -1);
  EXPECT_EQ(whole_seconds(instant), from_unix(-1));
  EXPECT_EQ(microseconds_of(instant), 999'999);
}

TEST(Time, DurationsAreShownRoughlyAndWithoutASign) {
  EXPECT_EQ(format_duration(0s), "0 s");
  EXPECT_EQ(format_duration(119s), "119 s");
  EXPECT_EQ(format_duration(-410s), "7 min");
  EXPECT_EQ(format_duration(10h), "10 h");
  EXPECT_EQ(format_duration(72h), "3 days");
}

TEST(Time, ADurationIsABoundedCountAndOneUnit) {
  EXPECT_EQ(parse_duration("90s"), 90s);
  EXPECT_EQ(parse_duration("5m"), 5min);
  EXPECT_EQ(parse_duration("10h"), 10h);
  EXPECT_EQ(parse_duration("7d"), 168h);
  for (const char* text : {"", "5", "m", "-5m", "5 m", "1h30m", "5w", "1000001d"}) {
    EXPECT_FALSE(parse_duration(text)) << text;
  }
}

Report sample_report() {
  Report tickets = Report::list();
  tickets.add(Report().set("service", "web").set("renewable", true)).add(Report().set("service", "ledger"));
  return Report()
      .set("name", "bob")
      .set("groups", std::vector<std::string>{"staff", "finance"})
      .set("roles", Report::list())
      .set("pac", Report().set("serial", -7).set("revoked", false))
      .set("tickets", tickets)
      .set("name", "alice");
}

TEST(Report, TextIsIndentedInTheOrderFirstSet) {
  EXPECT_EQ(sample_report().to_text(), R"(name: alice
groups: staff, finance
roles: (none)
pac:
  serial: -7
  revoked: no
tickets:
  - service: web
    renewable: yes
  - service: ledger
)");
}

TEST(Report, JsonKeepsTypesAndOrder) {
  EXPECT_EQ(sample_report().to_json(),
            R"({"name":"alice","groups":["staff","finance"],"roles":[],"pac":{"serial":-7,"revoked":false},)"
            R"("tickets":[{"service":"web","renewable":true},{"service":"ledger"}]})");
}

TEST(Report, ANameCannotForgeALine) {
  const Report report = Report().set("a\n", "é\n\"\xff").set("b\n", Report().set("c", 1));
  EXPECT_EQ(report.to_text(), "a\\x0a: é\\x0a\"\\xff\nb\\x0a:\n  c: 1\n");
  EXPECT_EQ(report.to_json(), R"({"a\n":"\u00e9\n\"\ufffd","b\n":{"c":1}})");
}

}  // namespace
}  // namespace sesame::test
