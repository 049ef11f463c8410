// A PVF with as many services as `apply` allows works, and one with more is refused.
#include <regex>

#include "services/admin/policy/host_limits.hpp"
#include "tests/trust/fixture.hpp"

namespace sesame::test {
namespace {

// Long names reach the limit with few accounts, which keeps the tests quick.
std::string service_name(int number) {
  return cat("s", 10000 + number, std::string(200, 'x'));
}

std::string with_services(int count, std::string_view more = "") {
  std::string policy = "users.alice = {}\n";
  for (int number = 0; number < count; ++number)
    policy += cat("services.'", service_name(number), "/h' = { pvf = 'h'", more, " }\n");
  return policy;
}

std::string list_of(std::string_view key, int count) {
  std::vector<std::string> values;
  values.reserve(static_cast<std::size_t>(count));
  for (int number = 0; number < count; ++number) values.push_back(service_name(number));
  return cat(key, " = ['", join(values, "', '"), "']");
}

class LargeHost : public ::testing::Test {
 protected:
  Outcome apply(const std::string& policy, const Shell::Arguments& options = {}) const {
    Shell::Arguments command{"sesamectl", "apply", domain.folder().write("trial.toml", policy)};
    command.insert(command.end(), options.begin(), options.end());
    return domain.shell().run(command);
  }

  Domain domain{{.realm = "R", .host = "h", .policy = with_services(1), .starts = false}};
};

TEST_F(LargeHost, EveryOptionWorksAtTheLimitThatARefusalStates) {
  const Outcome refused = apply(with_services(2200));
  EXPECT_REFUSED(refused, "the limit is 524288");
  std::smatch stated;
  ASSERT_TRUE(std::regex_search(refused.err, stated, std::regex("about (\\d+) such services")));
  const int limit = std::stoi(stated[1]);
  EXPECT_GT(limit, 2000);
  EXPECT_REFUSED(apply(with_services(limit + 1), {"--dry-run"}), "move some to another PVF");
  domain.apply(with_services(limit));
  // What the file does not list is kept, and counts.
  EXPECT_REFUSED(apply(cat("services.'", service_name(limit), "/h' = { pvf = 'h' }")), "another PVF");

  start_all(domain);
  const Shell alice = enrolled(domain, domain.login("alice"), "alice");
  for (int option = 1; option <= 6; ++option) {
    const Attempt made = attempt(alice, domain.shell(),
                                 {.target = service_name(limit - 1) + "@h", .oid = ecma_option(option)});
    EXPECT_TRUE(made.is_open()) << option << ": " << made.status.text;
  }
}

TEST_F(LargeHost, ListThatCouldNotBeSentIsRefused) {
  EXPECT_REFUSED(apply(with_services(6, ", " + list_of("understands", 1000))), "the list that it is sent");

  const Domain other{{.realm = "OTHER", .starts = false}};
  other.shell().must_run({"sesamectl", "trust", "export", domain.folder().path("other.trust")});
  const auto trusting = [](int names) {
    return cat("trusts.OTHER = { bundle = 'other.trust', ", list_of("names", names), " }\n");
  };
  EXPECT_REFUSED(apply(trusting(5100)), "the trusts take");
  EXPECT_EQ(apply(trusting(3000)).status, 0);
  EXPECT_REFUSED(apply(with_services(2, ", " + list_of("understands", 1000))), "and the trusts take");
}

TEST(HostLimits, HostThatIsPastALimitAlreadyMayShrinkButNotGrow) {
  const auto policy_of = [](int count) {
    admin::Policy policy;
    for (int number = 0; number < count; ++number) {
      const std::string name = service_name(number) + "/h";
      policy.members[name].account = {.name = name, .kind = store::Kind::served, .pvf = "h"};
    }
    return policy;
  };
  const admin::Policy stored = policy_of(2500);
  EXPECT_OK(admin::check_host_limits(stored, stored, "R", true));
  EXPECT_OK(admin::check_host_limits(stored, policy_of(2499), "R", true));
  EXPECT_FAILS(admin::check_host_limits(stored, policy_of(2501), "R", true), cause::limit_exceeded);
}

}  // namespace
}  // namespace sesame::test
