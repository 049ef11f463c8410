// The rule of SESAME §4.1.3.5, by which method groups admit a presenter at a target.
#include "libpac/protection.hpp"

#include <set>

#include "libbase/causes/pac.hpp"
#include "libbase/crypto/digest.hpp"
#include "libpac/attribute.hpp"
#include "tests/support/property.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

using namespace pac;

const ByteView kPpid = bytes_of("alice's login");
const ByteView kControl = bytes_of("first control value");
const ByteView kOtherControl = bytes_of("second control value");

Method method(MethodKind kind, const Attributes& attributes) {
  Method made{{kind}, std::vector<MethodParameter>()};
  for (const SecurityAttribute& attribute : attributes) made.parameters->push_back({.attribute = attribute});
  return made;
}

Method held_by(ByteView ppid) {
  return method(MethodKind::pp_qualification, {ppid_attribute(ppid)});
}

class Protection : public ::testing::Test {
 protected:
  Method for_target(std::string_view name, der::Oid type = kAcceptorName) {
    return method(MethodKind::target_qualification, {maker.name(type, name)});
  }

  Method for_delegate(std::string_view name, der::Oid type = kAcceptorName) {
    return method(MethodKind::delegate_target_qualification, {maker.name(type, name)});
  }

  Method unlocked_by(ByteView control) {
    const ProtectionValue value{digests.emplace_back(crypto::sha256({control})),
                                AlgorithmIdentifier{kSha256}};
    return {{MethodKind::control_protection_values}, std::vector<MethodParameter>{{value}}};
  }

  Result<AcceptorRole> check(std::vector<MethodGroup> groups) const {
    TRY_ASSIGN(verdict, check_protection({.protection = std::move(groups)}, "alice@R", presenter, target));
    return verdict.acceptor_role;
  }

  AttributeMaker maker;
  std::deque<crypto::Sha256> digests;
  Presenter presenter{"alice@R", "R", kPpid};
  Target target{"web@R", {"accounting"}};
};

TEST_F(Protection, EmptyGroupPassesButAllowsNoDelegation) {
  presenter = {"bob@R", "R"};
  EXPECT_EQ(must(check({MethodGroup()})), AcceptorRole::target);
}

TEST_F(Protection, PacWithoutGroupsIsRefused) {
  EXPECT_FAILS(check({}), cause::pac_attributes, "no protection methods");
  EXPECT_FAILS(check_protection({}, "alice@R", presenter, target), cause::pac_attributes);
}

TEST_F(Protection, TargetIsKnownByNameOrByTrustGroup) {
  EXPECT_OK(check({{for_target("db@R"), for_target("web@R")}}));
  EXPECT_OK(check({{for_target("accounting", kTrustGroup)}}));
  EXPECT_OK(check({{for_target(kUniversalTrustGroup, kTrustGroup)}}));
  EXPECT_FAILS(check({{for_target("db@R")}}), cause::pac_wrong_target, "only at 'db@R'");
  EXPECT_FAILS(check({{for_target("sales", kTrustGroup)}}), cause::pac_wrong_target, "trust group sales");
  EXPECT_FAILS(check({{for_target("accounting"), for_target("web@R", kTrustGroup)}}),
               cause::pac_wrong_target);
}

TEST_F(Protection, QualificationThatNamesNobodyAdmitsNobody) {
  EXPECT_FAILS(check({{for_target("accounting", kRole)}}), cause::pac_wrong_target);
  EXPECT_FAILS(check({{Method{{MethodKind::target_qualification}}}}), cause::pac_wrong_target);
  EXPECT_FAILS(check({{Method{{MethodKind::pp_qualification}}}}), cause::pac_wrong_presenter);
}

TEST_F(Protection, PpidBindsToOneLoginAndNotToItsName) {
  EXPECT_OK(check({{held_by(bytes_of("another")), held_by(kPpid)}}));
  EXPECT_FAILS(check({{held_by(bytes_of("another"))}}), cause::pac_wrong_presenter);
  presenter.ppid.reset();
  EXPECT_FAILS(check({{held_by(kPpid)}}), cause::pac_wrong_presenter);
  EXPECT_FAILS(check({{held_by({})}}), cause::pac_wrong_presenter);
}

TEST_F(Protection, PrincipalQualificationBindsToAName) {
  const Method by_name = method(MethodKind::pp_qualification, {principal_attribute("alice@R")});
  EXPECT_OK(check({{by_name}}));
  presenter = {"bob@R", "R", bytes_of("alice@R")};
  EXPECT_FAILS(check({{by_name}}), cause::pac_wrong_presenter);
}

TEST_F(Protection, ControlValueCountsOnlyUnderItsOwnIndex) {
  const std::vector<MethodGroup> groups{{unlocked_by(kControl), for_target("db@R")},
                                        {for_target("mail@R")},
                                        {unlocked_by(kOtherControl), for_target("web@R")}};
  presenter.control_values = {{2, kOtherControl}};
  EXPECT_OK(check(groups));
  presenter.control_values = {{1, kOtherControl}, {3, kOtherControl}, {2, kControl}, {2, digests.back()}};
  EXPECT_FAILS(check(groups), cause::pac_wrong_presenter);
}

TEST_F(Protection, ControlValueServesOnlyTheOwnerAndNamedDelegates) {
  const std::vector<MethodGroup> groups{
      {unlocked_by(kControl), for_delegate("proxy@R"), for_target("db@R"), for_target("web@R")},
      {held_by(kPpid), for_target("mail@R")}};
  for (const char* name : {"alice@R", "proxy@R"}) {
    presenter = {name, "R", std::nullopt, {{1, kControl}}};
    EXPECT_OK(check(groups)) << name;
  }
  for (const char* name : {"db@R", "bob@R"}) {
    presenter.name = name;
    EXPECT_FAILS(check(groups), cause::pac_wrong_presenter) << name;
  }
  presenter.ppid = kPpid;
  EXPECT_OK(check(groups));
}

TEST_F(Protection, MalformedMethodSpoilsEvenAPacThatAnotherGroupPasses) {
  Method unnamed_function = unlocked_by(kControl);
  unnamed_function.parameters->front().protection_value->algorithm.reset();
  Method other_function = unlocked_by(kControl);
  other_function.parameters->front().protection_value->algorithm = {kRole};
  const auto value = unlocked_by(kControl).parameters;
  const std::vector<MethodGroup> spoilers{
      {Method{{MethodKind{9}}}},
      {unlocked_by(kControl), unlocked_by(kOtherControl)},
      {Method{{MethodKind::control_protection_values}}},
      {method(MethodKind::control_protection_values, {ppid_attribute(kPpid)})},
      {unnamed_function},
      {other_function},
      {Method{{MethodKind::pp_qualification}, value}},
      {Method{{MethodKind::target_qualification}, value}}};
  for (std::size_t i = 0; i < spoilers.size(); ++i) {
    EXPECT_FAILS(check({{held_by(kPpid)}, spoilers[i]}), cause::pac_attributes) << i;
  }
}

TEST_F(Protection, DelegateOfOneGroupCannotUseAnothersControlValue) {
  presenter = {"proxy@R", "R", std::nullopt, {{1, kControl}}};
  EXPECT_FAILS(
      check({{unlocked_by(kControl), for_target("web@R")}, {held_by(kPpid), for_delegate("proxy@R")}}),
      cause::pac_wrong_presenter);
}

TEST_F(Protection, DelegateOnlyIsNoTargetUnlessAnotherGroupSaysSo) {
  const Method carrier =
      method(MethodKind::delegate_only_qualification, {maker.name(kAcceptorName, "web@R")});
  EXPECT_EQ(must(check({{carrier}})), AcceptorRole::delegate_only);
  EXPECT_EQ(must(check({{for_target(kUniversalTrustGroup, kTrustGroup), carrier}})),
            AcceptorRole::delegate_only);
  EXPECT_EQ(must(check({{carrier}, {for_target("web@R")}})), AcceptorRole::delegate);
  EXPECT_EQ(must(check({{carrier, for_delegate("web@R")}})), AcceptorRole::delegate);
}

// A method as §4.1.3.5 speaks of it, and the clause's sentences one by one. It shares no code with the PVF.
struct PlainMethod {
  MethodKind kind;
  std::vector<std::string> values;  // Names, "#" and a trust group, PPIDs, or one control value.
};

// NOLINTNEXTLINE(readability-function-cognitive-complexity): it follows the clause, in one piece.
std::string plain_verdict(const std::vector<std::vector<PlainMethod>>& groups,
                          const std::set<std::string>& possessed, const std::string& ppid,
                          const std::set<std::string>& control_values) {
  std::string verdict = "invalid";
  for (const auto& group : groups) {
    int qualifications = 0;
    int tests = 0;
    bool is_nominated = false;
    bool is_nominated_as_delegate = false;
    bool passes_a_test = false;
    for (const auto& [kind, values] : group) {
      const bool is_test =
          kind == MethodKind::pp_qualification || kind == MethodKind::control_protection_values;
      ++(is_test ? tests : qualifications);
      for (const std::string& value : values) {
        if (kind == MethodKind::pp_qualification && value == ppid) passes_a_test = true;
        if (kind == MethodKind::control_protection_values && control_values.contains(value))
          passes_a_test = true;
        if (!is_test && possessed.contains(value)) is_nominated = true;
        if (kind == MethodKind::delegate_target_qualification && possessed.contains(value))
          is_nominated_as_delegate = true;
      }
    }
    const bool is_passed =
        group.empty() || ((is_nominated || qualifications == 0) && (passes_a_test || tests == 0));
    if (is_passed && is_nominated_as_delegate) return "delegate";
    if (is_passed) verdict = "target";
  }
  return verdict;
}

std::vector<PlainMethod> random_group() {
  using Strings = std::vector<std::string>;
  std::vector<PlainMethod> group;
  for (int count = *rc::gen::inRange(0, 4); count > 0; --count) {
    const auto kind = static_cast<MethodKind>(*rc::gen::inRange(2, 5));
    const Strings choices = kind == MethodKind::pp_qualification
                                ? Strings{"login 1", "login 2", "login 3"}
                                : Strings{"web@R", "db@R", "mail@R", "#accounting", "#sales", "#hr", "#"};
    group.push_back({kind, *rc::gen::container<Strings>(*rc::gen::inRange<std::size_t>(0, 3),
                                                        rc::gen::elementOf(choices))});
  }
  if (*rc::gen::arbitrary<bool>()) {
    group.push_back(
        {MethodKind::control_protection_values, {*rc::gen::element<std::string>("cv 1", "cv 2", "cv 3")}});
  }
  return group;
}

TEST_F(Protection, AgreesWithAPlainTranscriptionOnRandomGroups) {
  const auto encode = [&](const PlainMethod& plain) {
    if (plain.kind == MethodKind::control_protection_values)
      return unlocked_by(bytes_of(plain.values.front()));
    Attributes attributes;
    for (const std::string& value : plain.values) {
      const bool is_group = value.starts_with('#');
      attributes.push_back(
          plain.kind == MethodKind::pp_qualification
              ? ppid_attribute(bytes_of(value))
              : maker.name(is_group ? kTrustGroup : kAcceptorName, value.substr(is_group ? 1 : 0)));
    }
    return method(plain.kind, attributes);
  };
  const std::set<std::string> known{"cv 1"};
  std::map<std::string, int> seen;
  EXPECT_TRUE(holds(
      [&] {
        const auto plain = *rc::gen::container<std::vector<std::vector<PlainMethod>>>(
            *rc::gen::inRange<std::size_t>(1, 4), rc::gen::exec(random_group));
        presenter = {"alice@R",
                     "R",
                     bytes_of("login 1"),
                     {{1, bytes_of("cv 1")}, {2, bytes_of("cv 1")}, {3, bytes_of("cv 1")}}};
        std::vector<MethodGroup> groups;
        for (const auto& group : plain)
          std::ranges::transform(group, std::back_inserter(groups.emplace_back()), encode);

        const auto acceptor_role = check(groups);
        std::string ours = "invalid";
        if (acceptor_role) ours = *acceptor_role == AcceptorRole::delegate ? "delegate" : "target";
        ++seen[ours];
        RC_ASSERT(ours == plain_verdict(plain, {"web@R", "#accounting", "#"}, "login 1", known));
      },
      1000));
  EXPECT_EQ(seen.size(), 3U);
}

// In a group, each of the four methods is absent, met or not met. This tries every pair of such groups.
TEST_F(Protection, EveryPairOfGroupsFollowsTheRule) {
  enum : std::uint8_t { absent, met, unmet };
  struct Case {
    MethodGroup methods;
    bool passes = false;
    bool delegates = false;
  };
  std::vector<Case> cases;
  for (int n = 0; n < 81; ++n) {
    const int as_target = n % 3;
    const int as_delegate = n / 3 % 3;
    const int ppid = n / 9 % 3;
    const int control = n / 27;
    Case& each = cases.emplace_back();
    const auto add = [&](int state, const Method& if_met, const Method& if_not) {
      if (state != absent) each.methods.push_back(state == met ? if_met : if_not);
    };
    add(as_target, for_target("web@R"), for_target("db@R"));
    add(as_delegate, for_delegate("web@R"), for_delegate("db@R"));
    add(ppid, held_by(kPpid), held_by(bytes_of("another")));
    add(control, unlocked_by(kControl), unlocked_by(kOtherControl));
    const auto either = [](int a, int b) { return a == met || b == met || (a == absent && b == absent); };
    each.passes = either(as_target, as_delegate) && either(ppid, control);
    each.delegates = each.passes && as_delegate == met;
  }
  presenter.control_values = {{1, kControl}, {2, kControl}};
  for (const Case& first : cases) {
    for (const Case& second : cases) {
      const auto acceptor_role = check({first.methods, second.methods});
      ASSERT_EQ(acceptor_role.has_value(), first.passes || second.passes)
          << &first - cases.data() << ", " << &second - cases.data();
      ASSERT_EQ(acceptor_role && *acceptor_role == AcceptorRole::delegate,
                first.delegates || second.delegates);
    }
  }
}

TEST(Ppid, SurvivesItsEncoding) {
  EXPECT_TRUE(holds([](const Bytes& ppid) {
    const Bytes encoded = encode_ppid(ppid);
    RC_ASSERT(same_bytes(must(decode_ppid(encoded)), ppid));
  }));
}

TEST(Ppid, IsOneBitStringOfItsOwnType) {
  std::vector<EcmaAuthorisationData> wrong(5, {.value = {ppid_attribute(kPpid)}});
  wrong[0].type = EcmaAuthorisationData::Type{1};
  wrong[1].value.ppid->type = identifier_of("other");
  wrong[2].value.ppid->values.push_back({.value = {.bits = kControl}});
  wrong[3].value.ppid->values = {{.value = {.octets = kPpid}}};
  wrong[4].value.ppid->values.front().defining_authority = identifier_of("OTHER");
  for (const auto& data : wrong) EXPECT_FAILS(decode_ppid(der::encode(data)), cause::malformed);
}

}  // namespace
}  // namespace sesame::test
