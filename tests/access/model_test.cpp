// On random policies, logins and services, `explain`, the KDS and the PVF agree with each other and with a
// model that shares no code with them.
#include "tests/access/model.hpp"

#include <random>

#include "services/admin/policy/explain.hpp"
#include "services/admin/policy/reach.hpp"
#include "tests/access/fixture.hpp"

namespace sesame::test {
namespace {

using krb::Credential;

class Agreement : public Access {
 protected:
  static rpc::PacRequest request_for(const model::Choice& choice) {
    rpc::PacRequest request{.role = choice.role};
    for (const std::string& target : choice.targets) request.targets.push_back(target + "@R");
    if (choice.is_restricted) request.mandatory_restrictions = {"limit=1"};
    if (choice.is_pseudonymous || choice.group) {
      request.only = {{"role"}, {"group", choice.group ? pac::Names{*choice.group} : pac::Names()}};
      if (!choice.is_pseudonymous) request.only->push_back({"access-identity"});
    }
    return request;
  }

  // Compares all that decides about one login, and returns how many services let it in.
  int compare(const model::Policy& policy, const model::Choice& choice, const Credential& whole) {
    const rpc::PacRequest request = request_for(choice);
    Result<Credential> tgt = narrow(whole, request);
    if (tgt && choice.is_forwarded) tgt = forward(*tgt);
    admin::AdminSession session(settings, {.clock = [this] { return now; }});
    int admitted = 0;
    for (const std::string& service : model::kServices) {
      SCOPED_TRACE(cat(choice.text(), " at ", service));
      const bool expected = policy.admits(choice, service);
      admitted += expected ? 1 : 0;
      const rpc::Explained explained =
          must(admin::explain(session, choice.user, service, {{request}, {}, choice.is_forwarded})).decision;
      EXPECT_EQ(!explained.with_kerberos.refusal, expected) << explained.with_kerberos.reason;
      EXPECT_EQ(!explained.main_outcome().refusal, expected) << explained.main_outcome().reason;
      const Result<Credential> held = tgt ? ticket(*tgt, {service}) : Failure(tgt.error());
      EXPECT_EQ(held.has_value(), expected);
      if (held && model::is_served(service)) {
        EXPECT_OK(present(*held));
      }
    }
    return admitted;
  }

  void compare_who_can(const model::Policy& policy) {
    admin::AdminSession session(settings, {.clock = [this] { return now; }});
    for (const std::string& service : model::kServices) {
      std::set<std::string> listed;
      for (const admin::WayIn& way : must(admin::who_can(session, service, {})).ways) {
        if (policy.users.contains(way.name))
          listed.insert(cat(way.name, " ", way.needs_own_group ? "--group" : way.role));
      }
      EXPECT_EQ(listed, policy.ways_into(service)) << service;
    }
  }
};

TEST_F(Agreement, OfExplainWhoCanTheKdsAndThePvfUnderKerberos) {
  std::mt19937 random = model::seeded();
  int admitted = 0;
  for (int round = 0; round < 12 && !HasFailure(); ++round) {
    const model::Policy policy = model::Policy::draw(random);
    SCOPED_TRACE(policy.toml("app", "901"));
    apply(policy.toml("app", "901"));
    now += Seconds(2);
    hear_policy();
    compare_who_can(policy);
    for (const std::string& user : model::kUsers) {
      const Credential whole = whole_login(user);
      for (int login = 0; login < 4; ++login)
        admitted += compare(policy, model::Choice::draw(random, policy, user), whole);
    }
  }
  EXPECT_GT(admitted, 50);
  EXPECT_LT(admitted, 500);
}

}  // namespace
}  // namespace sesame::test
