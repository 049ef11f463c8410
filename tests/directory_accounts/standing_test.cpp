// How each kind of server says that a user may not log in.
#include "services/admin/directory/standing.hpp"

#include <gtest/gtest.h>

#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

using Attributes = std::map<std::string, ldap::Values>;

// It is day 20,454 of the Unix epoch, and 134,117,424,000,000,000 by Active Directory's count.
admin::Standing at_noon(const Attributes& attributes, std::optional<Seconds> lockout = std::nullopt) {
  return admin::standing_of({"uid=a", attributes}, parse_time("2026-01-01T12:00:00Z").value(),
                            [&](const std::string& /*policy*/) { return lockout; });
}

TEST(DirectoryStanding, EachAttributeShutsOutOnOneSideOfItsBoundary) {
  struct Row {
    const char* attribute;
    const char* state;
    ldap::Values refused;
    ldap::Values allowed;
  };
  const std::vector<Row> rows{
      {"userAccountControl", "disabled", {"514", "66050", "-2147483134"}, {"512", "66048", "8389120"}},
      {"msDS-User-Account-Control-Computed", "locked", {"16", "8388624"}, {"0", "8388608"}},
      {"lockoutTime", "locked", {"134117000000000000"}, {"0"}},
      {"accountExpires",
       "expired",
       {"1", "134117424000000000"},
       {"0", "134117424010000000", "9223372036854775807"}},
      {"pwdAccountLockedTime", "locked", {"000001010000Z", "20200101000000Z"}, {"20260101120001Z"}},
      {"pwdStartTime", "not yet valid", {"20260101120001Z"}, {"20260101120000Z"}},
      {"pwdEndTime", "expired", {"20260101120000Z", "000001010000Z"}, {"20260101120001Z"}},
      {"nsAccountLock", "disabled", {"true", "TRUE"}, {"false", "FALSE"}},
      {"accountUnlockTime", "locked", {"20260101120001Z"}, {"20260101120000Z"}},
      {"shadowExpire", "expired", {"1", "20454"}, {"-1", "0", "20455", "9223372036854775807"}},
      {"krbPrincipalExpiration", "expired", {"20260101120000Z"}, {"19700101000000Z", "20260101120001Z"}},
      {"krbTicketFlags", "disabled", {"64", "192"}, {"128"}},
  };
  for (const Row& row : rows) {
    SCOPED_TRACE(row.attribute);
    const auto with = [&](const std::string& value) {
      return at_noon({{ascii_lower(row.attribute), {value}}});
    };
    EXPECT_EQ(std::ranges::count(admin::standing_attributes(), row.attribute), 1);
    for (const std::string& value : row.refused)
      EXPECT_EQ(with(value).objection, cat(row.state, " in the directory (", row.attribute, ")")) << value;
    for (const std::string& value : row.allowed)
      EXPECT_EQ(with(value).objection + with(value).doubt, "") << value;
    for (const char* value : {"", "soon", "99999999999999999999"})
      EXPECT_CONTAINS(with(value).doubt, "cannot be read");
  }
}

TEST(DirectoryStanding, ALockoutThatHasRunOutIsOver) {
  const Attributes locked{{"pwdaccountlockedtime", {"20260101115000Z"}}};
  EXPECT_EQ(at_noon(locked, Seconds(600)).objection, "");
  EXPECT_NE(at_noon(locked, Seconds(601)).objection, "");
  EXPECT_NE(at_noon({{"pwdaccountlockedtime", {"000001010000Z"}}}, Seconds(1)).objection, "");
  EXPECT_EQ(at_noon({{"lockouttime", {"1"}}, {"msds-user-account-control-computed", {"0"}}}).objection, "");
}

TEST(DirectoryStanding, AnOutageDoesNotReviveAnOldLockout) {
  const admin::Standing standing = admin::standing_of(
      {"uid=a", {{"pwdaccountlockedtime", {"20200101000000Z"}}}}, current_time(),
      [](const std::string& /*policy*/) { return fail(cause::directory_failure, "it is down"); });
  EXPECT_EQ(standing.objection, "");
  EXPECT_CONTAINS(standing.doubt, "cannot be read");
}

TEST(DirectoryStanding, ActiveDirectorysFlagsMustBeVisibleAndAPersons) {
  EXPECT_CONTAINS(at_noon({{"objectguid", {"x"}}}).doubt, "hidden");
  EXPECT_TRUE(at_noon({{"useraccountcontrol", {"512"}}}).is_person);
  EXPECT_FALSE(at_noon({{"useraccountcontrol", {"4096"}}}).is_person);
}

TEST(DirectoryStanding, ReadsEveryFormOfGeneralizedTime) {
  for (const char* text : {"20260101123000Z", "202601011230Z", "2026010112.5Z", "20260101123000.0Z",
                           "20260101123000,999999999999Z", "202601010730-0500", "202601011430+02"})
    EXPECT_EQ(admin::parse_generalized_time(text), parse_time("2026-01-01T12:30:00Z")) << text;
  for (const char* text :
       {"", "20260101Z", "20260101123000", "20260230120000Z", "2026010124Z", "202601011260Z", "2026010112.Z",
        "2026010112+", "2026010112+2400", "2026010112Zx", "20260101123Z"})
    EXPECT_EQ(admin::parse_generalized_time(text), std::nullopt) << text;
}

}  // namespace
}  // namespace sesame::test
