// TOML's own dates in a domain.toml, and trust groups that match nothing.
#include "services/admin/policy/policy.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

class PolicyValues : public ::testing::Test {
 protected:
  PolicyValues() {
    stored.members.emplace("pvf/h", admin::Member{{.name = "pvf/h", .kind = store::Kind::pvf}});
  }

  Result<admin::Policy> read(std::string_view text, bool prune = false) const {
    return admin::read_policy(folder.write("domain.toml", text), "R", stored, prune);
  }

  std::string warnings(std::string_view text, bool prune = false) const {
    return join(must(read(text, prune)).warnings);
  }

  TemporaryFolder folder;
  admin::Policy stored;
};

TEST_F(PolicyValues, DatesNeedNoQuotationMarks) {
  for (const auto& [written, meant] : {std::pair("2027-01-31", "2027-01-31T00:00:00Z"),
                                       {"'2027-01-31'", "2027-01-31T00:00:00Z"},
                                       {"2028-02-29T09:30:05Z", "2028-02-29T09:30:05Z"},
                                       {"2027-01-31 09:30:05.999z", "2027-01-31T09:30:05Z"},
                                       {"2027-01-31T09:30:05", "2027-01-31T09:30:05Z"},
                                       {"2027-01-01T03:00:00+05:30", "2026-12-31T21:30:00Z"},
                                       {"2027-01-31T23:00:00-03:30", "2027-02-01T02:30:00Z"},
                                       {"9999-12-31", "9999-12-31T00:00:00Z"}}) {
    const admin::Policy policy =
        must(read(cat("users.ann.expires = ", written, "\nservices.'a/b'.expires = ", written)));
    for (const char* name : {"ann", "a/b"})
      EXPECT_EQ(format_time(policy.members.at(name).account.limits.expires.value()), meant);
  }
  for (const char* written : {"09:30:00", "20270131", "[2027-01-31]"}) {
    EXPECT_FAILS(read(cat("users.ann.expires = ", written)), cause::bad_settings,
                 ":1: 'expires' must be a date");
  }
  EXPECT_FAILS(read("users.ann.expires = 2027-02-29"), cause::bad_settings, ":1: ");
  EXPECT_FAILS(read("users.ann.full_name = 2027-01-31"), cause::bad_settings, "text in quotation marks");
}

TEST_F(PolicyValues, TrustGroupThatMatchesNothingDrawsAWarning) {
  const std::string service = "services.'a/h' = { pvf = 'h', trust_groups = ['accounting'] }\n";
  const std::string role = "roles.clerk.trust_groups = ['accounting']\n";
  EXPECT_EQ(warnings(service + role), "");
  EXPECT_CONTAINS(warnings(service + "roles.clerk.trust_groups = [\n'acounting']"),
                  "domain.toml:3: no service is in the trust group 'acounting' (did you mean 'accounting'?)");
  EXPECT_CONTAINS(warnings(service), "domain.toml:1: no role and no other service names the trust group");
  EXPECT_EQ(warnings(service + "services.'b/h' = { pvf = 'h', trust_groups = ['accounting'] }"), "");

  // A stored service counts, unless the file prunes or replaces it.
  stored.members.merge(must(read(service)).members);
  EXPECT_EQ(warnings(role), "");
  EXPECT_CONTAINS(warnings(role, true), "no service is in");
  EXPECT_CONTAINS(warnings(role + "services.'a/h'.pvf = 'h'"), "no service is in");
}

}  // namespace
}  // namespace sesame::test
