#include "libpac/protection.hpp"

#include "libbase/crypto/digest.hpp"

namespace sesame::pac {
namespace {

// A method group with its parameters sorted by what they test.
struct Group {
  struct Acceptors {
    bool qualified = false;
    std::vector<std::string> names;
    std::vector<std::string> trust_groups;

    bool include(const Target& target) const {
      const auto holds = [&](const std::string& group) {
        return group == kUniversalTrustGroup || std::ranges::count(target.trust_groups, group) > 0;
      };
      return std::ranges::count(names, target.name) > 0 || std::ranges::any_of(trust_groups, holds);
    }
  };

  Acceptors targets;
  Acceptors delegates;
  bool names_principals = false;
  std::vector<Bytes> principals;  // Each is an encoded SecurityAttribute.
  std::optional<ByteView> protection_value;
  std::int32_t control_index = 0;

  bool is_for_any_target() const { return !targets.qualified && !delegates.qualified; }
};

Result<> add_acceptors(const std::vector<MethodParameter>& parameters, Group::Acceptors& to) {
  to.qualified = true;
  for (const MethodParameter& parameter : parameters) {
    if (!parameter.attribute) return fail(Cause::pac_attributes, "a target qualification holds no attribute");
    const auto& type = parameter.attribute->type.object_id;
    const bool is_name = type == der::Oid(kAcceptorName);
    if (!is_name && type != der::Oid(kTrustGroup)) continue;  // No application possesses it.
    TRY_ASSIGN(names, names_in(*parameter.attribute));
    std::vector<std::string>& list = is_name ? to.names : to.trust_groups;
    list.insert(list.end(), names.begin(), names.end());
  }
  return {};
}

Result<> add_principals(const std::vector<MethodParameter>& parameters, Group& to) {
  to.names_principals = true;
  for (const MethodParameter& parameter : parameters) {
    if (!parameter.attribute) {
      return fail(Cause::pac_attributes, "a principal qualification holds no attribute");
    }
    to.principals.push_back(der::encode(*parameter.attribute));
  }
  return {};
}

Result<> add_protection_value(const std::vector<MethodParameter>& parameters, Group& to) {
  if (to.protection_value || parameters.size() != 1) {  // §4.1.3.1
    return fail(Cause::pac_attributes, "a method group does not have exactly one protection value");
  }
  const auto& protection = parameters.front().protection_value;
  if (!protection || !protection->algorithm || protection->algorithm->algorithm != kSha256) {
    return fail(Cause::pac_attributes, "a protection value is not made with SHA-256");
  }
  to.protection_value = protection->value;
  return {};
}

Result<> add_method(const Method& method, Group& to) {
  static const std::vector<MethodParameter> kNone;
  const std::vector<MethodParameter>& parameters = method.parameters ? *method.parameters : kNone;
  switch (method.id.predefined.value_or(MethodKind{})) {
    case MethodKind::control_protection_values:
      return add_protection_value(parameters, to);
    case MethodKind::pp_qualification:
      return add_principals(parameters, to);
    case MethodKind::target_qualification:
      return add_acceptors(parameters, to.targets);
    case MethodKind::delegate_target_qualification:
      return add_acceptors(parameters, to.delegates);
  }
  return fail(Cause::pac_attributes, "the PAC has a protection method that is not known");
}

Result<std::vector<Group>> groups_of(const PacContents& pac) {
  if (!pac.protection || pac.protection->empty()) {
    return fail(Cause::pac_attributes, "the PAC has no protection methods");
  }
  std::vector<Group> groups;
  std::int32_t protection_values = 0;
  for (const MethodGroup& methods : *pac.protection) {
    Group& group = groups.emplace_back();
    for (const Method& method : methods) TRY(add_method(method, group));
    if (group.protection_value) group.control_index = ++protection_values;
  }
  return groups;
}

// §4.1.3.2
bool is_primary_principal(const Presenter& presenter, const Group& group) {
  const auto is_named = [&](const SecurityAttribute& held) {
    return std::ranges::count(group.principals, der::encode(held)) > 0;
  };
  return (presenter.ppid && is_named(ppid_attribute(*presenter.ppid))) ||
         is_named(principal_attribute(presenter.name));
}

// §4.1.3.1
bool knows_control_value(const Presenter& presenter, const Group& group) {
  return group.protection_value &&
         std::ranges::any_of(presenter.control_values, [&](const ControlValue& control) {
           return control.index == group.control_index &&
                  same_secret(crypto::sha256({control.value}), *group.protection_value);
         });
}

// Every target learns the control values that it is sent, so knowing one is not enough by itself.
bool may_hold_control_values(const Presenter& presenter, std::string_view owner,
                             const std::vector<Group>& groups) {
  return presenter.name == owner || std::ranges::any_of(groups, [&](const Group& group) {
           return is_primary_principal(presenter, group) ||
                  std::ranges::count(group.delegates.names, presenter.name) > 0;
         });
}

bool admits(const Group& group, const Presenter& presenter, std::string_view owner,
            const std::vector<Group>& groups) {
  if (!group.names_principals && !group.protection_value) return true;
  return is_primary_principal(presenter, group) ||
         (knows_control_value(presenter, group) && may_hold_control_values(presenter, owner, groups));
}

std::vector<std::string> in_words(const std::vector<Group>& groups) {
  std::vector<std::string> words;
  const auto add = [&](const std::string& word) {
    if (std::ranges::count(words, word) == 0) words.push_back(word);
  };
  for (const Group& group : groups) {
    if (group.is_for_any_target()) add("any service");
    for (const Group::Acceptors* acceptors : {&group.targets, &group.delegates}) {
      std::ranges::for_each(acceptors->names, add);
      for (const std::string& name : acceptors->trust_groups) {
        add(name == kUniversalTrustGroup ? "any service" : cat("trust group ", name));
      }
    }
  }
  return words;
}

}  // namespace

Result<Standing> check_protection(const PacContents& pac, std::string_view owner, const Presenter& presenter,
                                  const Target& target) {
  TRY_ASSIGN(groups, groups_of(pac));
  bool names_target = false;
  bool passed = false;
  for (const Group& group : groups) {
    const bool as_delegate = group.delegates.include(target);
    if (!as_delegate && !group.targets.include(target) && !group.is_for_any_target()) continue;
    names_target = true;
    if (!admits(group, presenter, owner, groups)) continue;
    if (as_delegate) return Standing::delegate;
    passed = true;  // A later group may yet make the target a delegate.
  }
  if (passed) return Standing::target;
  if (names_target) {
    return fail(Cause::pac_wrong_presenter, "the PAC of ", quote(owner),
                " is bound to another login than the one of ", quote(presenter.name), " that presented it");
  }
  return fail(Cause::pac_wrong_target, "the PAC is not valid at the target ", quote(target.name),
              ", only at ", quote(join(in_words(groups))));
}

Result<std::vector<std::string>> describe_targets(const PacContents& pac) {
  TRY_ASSIGN(groups, groups_of(pac));
  return in_words(groups);
}

}  // namespace sesame::pac
