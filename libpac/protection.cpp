#include "libpac/protection.hpp"

#include "libbase/causes/pac.hpp"
#include "libbase/crypto/digest.hpp"
#include "libbase/crypto/legacy.hpp"
#include "libpac/authority.hpp"

namespace sesame::pac {
namespace {

constexpr der::OidConstant kMd5{1, 2, {840, 113549, 2, 5}};

// Holds one method group, with its parameters sorted by what they test.
struct ParsedMethodGroup {
  bool names_acceptors = false;
  Controls controls;
  bool names_principals = false;
  std::vector<Bytes> principals;  // Each is an encoded SecurityAttribute.
  std::optional<ByteView> protection_value;
  bool uses_md5 = false;  // Otherwise the protection value is made with SHA-256.
  std::int32_t control_index = 0;
  bool names_presenter = false;  // The group names the presenter as its primary principal.
};

Result<> add_acceptors(const std::vector<MethodParameter>& parameters, std::string_view issuer_domain,
                       Acceptors& to) {
  for (const MethodParameter& parameter : parameters) {
    if (!parameter.attribute) return fail(cause::pac_attributes, "a target qualification holds no attribute");
    const auto& type = parameter.attribute->type.object_id;
    const bool is_name = type == der::Oid(kAcceptorName);
    // An application has only a name and trust groups, so an attribute of any other type matches no
    // application.
    if (!is_name && type != der::Oid(kTrustGroup)) continue;
    TRY_ASSIGN(names, names_in(*parameter.attribute, issuer_domain));
    std::ranges::move(names, std::back_inserter(is_name ? to.names : to.trust_groups));
  }
  return {};
}

// Our own PACs name no authority, and are spared the copy.
Bytes encode_without_authority(const SecurityAttribute& attribute) {
  const auto names_authority = [](const AttributeValue& value) {
    return value.defining_authority.has_value();
  };
  if (std::ranges::none_of(attribute.values, names_authority)) return der::encode(attribute);
  SecurityAttribute copy = attribute;
  for (AttributeValue& value : copy.values) value.defining_authority.reset();
  return der::encode(copy);
}

// A presenter holds only values that the issuer defines, so another authority's names nobody.
Result<> add_principals(const std::vector<MethodParameter>& parameters, std::string_view issuer_domain,
                        ParsedMethodGroup& to) {
  to.names_principals = true;
  for (const MethodParameter& parameter : parameters) {
    if (!parameter.attribute) {
      return fail(cause::pac_attributes, "a principal qualification holds no attribute");
    }
    if (is_defined_by_issuer(*parameter.attribute, issuer_domain))
      to.principals.push_back(encode_without_authority(*parameter.attribute));
  }
  return {};
}

Result<> add_protection_value(const std::vector<MethodParameter>& parameters, ParsedMethodGroup& to) {
  if (to.protection_value || parameters.size() != 1) {  // §4.1.3.1
    return fail(cause::pac_attributes, "a method group does not have exactly one protection value");
  }
  const auto& protection = parameters.front().protection_value;
  if (!protection) return fail(cause::pac_attributes, "a controlProtectionValues method holds no pValue");
  to.uses_md5 = !protection->algorithm || protection->algorithm->algorithm == kMd5;
  if (!to.uses_md5 && protection->algorithm->algorithm != kSha256) {
    return fail(cause::pac_attributes, "a protection value is made with ",
                quote(protection->algorithm->algorithm.text()), ", which is neither SHA-256 nor MD5");
  }
  to.protection_value = protection->value;
  return {};
}

Result<> add_method(const Method& method, std::string_view issuer_domain, ParsedMethodGroup& to) {
  static const std::vector<MethodParameter> kNone;
  const std::vector<MethodParameter>& parameters = method.parameters ? *method.parameters : kNone;
  if (method.id.predefined == MethodKind::control_protection_values)
    return add_protection_value(parameters, to);
  if (method.id.predefined == MethodKind::pp_qualification)
    return add_principals(parameters, issuer_domain, to);
  for (const ControlKind& kind : kControlKinds) {
    if (method.id.predefined != kind.method) continue;
    to.names_acceptors = true;
    return add_acceptors(parameters, issuer_domain, to.controls.*kind.acceptors);
  }
  return fail(cause::pac_attributes, "the PAC has a protection method that is not known");
}

Result<std::vector<ParsedMethodGroup>> groups_of(const PacContents& pac, std::string_view issuer_domain) {
  if (!pac.protection || pac.protection->empty()) {
    return fail(cause::pac_attributes,
                "the PAC has no protection methods, so nothing binds it to a login or a target");
  }
  std::vector<ParsedMethodGroup> groups;
  std::int32_t protection_values = 0;
  for (const MethodGroup& methods : *pac.protection) {
    ParsedMethodGroup& group = groups.emplace_back();
    for (const Method& method : methods) TRY(add_method(method, issuer_domain, group));
    if (group.protection_value) group.control_index = ++protection_values;
    if (!group.names_acceptors) group.controls.targets.trust_groups = {std::string(kUniversalTrustGroup)};
  }
  return groups;
}

// Says whether the group names the presenter, by her PPID or by her name (SESAME §4.1.3.2).
bool is_primary_principal(const Presenter& presenter, const ParsedMethodGroup& group) {
  const auto is_named = [&](const SecurityAttribute& held) {
    return std::ranges::count(group.principals, der::encode(held)) > 0;
  };
  return (presenter.ppid && is_named(ppid_attribute(*presenter.ppid))) ||
         is_named(principal_attribute(presenter.name));
}

// Says whether the presenter sent the control value whose hash is the group's protection value
// (SESAME §4.1.3.1).
bool knows_control_value(const Presenter& presenter, const ParsedMethodGroup& group) {
  return group.protection_value &&
         std::ranges::any_of(presenter.control_values, [&](const ControlValue& control) {
           if (control.index != group.control_index) return false;
           return group.uses_md5 ? same_secret(crypto::legacy::md5({control.value}), *group.protection_value)
                                 : same_secret(crypto::sha256({control.value}), *group.protection_value);
         });
}

// Returns, in words, the name or trust group by which the acceptors include the target, or nothing if they do
// not.
std::optional<std::string> qualifier_for(const Acceptors& acceptors, const Target& target) {
  if (std::ranges::count(acceptors.names, target.name) > 0) return target.name;
  for (const std::string& name : acceptors.trust_groups) {
    if (name == kUniversalTrustGroup || std::ranges::count(target.trust_groups, name) > 0) {
      return in_words({.trust_groups = {name}}).front();
    }
  }
  return std::nullopt;
}

// Returns the target's standing in the group, if it has one. Being named as delegate-only outweighs being
// among the group's targets, which may be all services.
std::optional<Verdict> verdict_in(const ParsedMethodGroup& group, const Target& target) {
  for (const AcceptorRole acceptor_role :
       {AcceptorRole::delegate, AcceptorRole::delegate_only, AcceptorRole::target}) {
    const ControlKind& kind = kControlKinds.at(static_cast<std::size_t>(acceptor_role));
    if (auto qualifier = qualifier_for(group.controls.*kind.acceptors, target)) {
      return Verdict{.acceptor_role = acceptor_role, .qualifier = std::move(*qualifier)};
    }
  }
  return std::nullopt;
}

Controls merged(const std::vector<ParsedMethodGroup>& groups) {
  Controls all;
  for (const ParsedMethodGroup& group : groups) {
    for (const ControlKind& kind : kControlKinds) {
      for (const auto list : {&Acceptors::names, &Acceptors::trust_groups}) {
        std::ranges::copy(group.controls.*kind.acceptors.*list,
                          std::back_inserter(all.*kind.acceptors.*list));
      }
    }
  }
  return all;
}

Failure wrong_target(const std::vector<ParsedMethodGroup>& groups, const Target& target) {
  const Controls all = merged(groups);
  Names words;
  for (const ControlKind& kind : kControlKinds)
    std::ranges::move(in_words(all.*kind.acceptors), std::back_inserter(words));
  return fail(cause::pac_wrong_target, "the PAC is not valid at the target ", quote(target.name),
              ", only at ", quote(join(words)));
}

Failure wrong_presenter(const std::vector<ParsedMethodGroup>& groups, std::string_view owner,
                        const Presenter& presenter) {
  const std::string pac = owner.empty() ? "the PAC" : cat("the PAC of ", quote(owner));
  if (merged(groups).has_delegate(presenter.name)) {
    return fail(cause::pac_wrong_presenter, quote(presenter.name), " presented ", pac,
                " without its control value");
  }
  return fail(cause::pac_wrong_presenter, pac, " is bound to another login than the one of ",
              quote(presenter.name), " that presented it, and does not name that as a delegate");
}

}  // namespace

Result<Verdict> check_protection(const PacContents& pac, std::string_view owner, const Presenter& presenter,
                                 const Target& target, const IssuerTerms& issuer) {
  TRY_ASSIGN(groups, groups_of(pac, issuer.domain));
  if (!issuer.allows_md5 && std::ranges::any_of(groups, &ParsedMethodGroup::uses_md5)) {
    return fail(cause::pac_attributes,
                "a protection value names MD5 or defaults to it, which only profiles 1 to 4 allow");
  }
  for (ParsedMethodGroup& group : groups) group.names_presenter = is_primary_principal(presenter, group);
  const bool is_owner =
      presenter.name == owner || std::ranges::any_of(groups, &ParsedMethodGroup::names_presenter);
  // Every service that is sent a control value learns it, so knowing the value does not by itself make the
  // presenter a delegate.
  const auto admits = [&](const ParsedMethodGroup& group) {
    return (!group.names_principals && !group.protection_value) || group.names_presenter ||
           (knows_control_value(presenter, group) &&
            (is_owner || group.controls.has_delegate(presenter.name)));
  };

  bool names_target = false;
  std::optional<Verdict> best;
  for (std::size_t i = 0; i < groups.size(); ++i) {
    std::optional<Verdict> verdict = verdict_in(groups[i], target);
    names_target = names_target || verdict;
    if (!verdict || !admits(groups[i])) continue;
    verdict->is_from_owner = is_owner;
    verdict->group = i + 1;
    if (!best || verdict->acceptor_role == AcceptorRole::delegate) best = verdict;
    if (best->acceptor_role != verdict->acceptor_role)
      best->acceptor_role = AcceptorRole::delegate;  // One group makes it a target, and another a delegate.
    if (best->acceptor_role == AcceptorRole::delegate) break;
  }
  if (best) return std::move(*best);
  return names_target ? wrong_presenter(groups, owner, presenter) : wrong_target(groups, target);
}

Result<> check_restrictions(const Names& mandatory, const Target& target) {
  for (const std::string& restriction : mandatory) {
    if (std::ranges::count(target.understands, key_of(restriction)) > 0) continue;
    return fail(cause::pac_restricted, quote(target.name), " does not understand the mandatory restriction ",
                quote(restriction));
  }
  return {};
}

Result<Controls> controls_in(const PacContents& pac, std::string_view issuer_domain) {
  TRY_ASSIGN(groups, groups_of(pac, issuer_domain));
  return merged(groups);
}

Presenter holder_of(const PacContents& pac, std::string name, std::string realm) {
  Presenter holder{std::move(name), std::move(realm)};
  for (const MethodGroup& group : pac.protection.value_or(std::vector<MethodGroup>())) {
    for (const Method& method : group) {
      for (const MethodParameter& parameter : method.parameters.value_or(std::vector<MethodParameter>())) {
        const auto& attribute = parameter.attribute;
        if (attribute && attribute->type.printable_name == kPpidType && !attribute->values.empty()) {
          holder.ppid = attribute->values.front().value.bits;
        }
      }
    }
  }
  return holder;
}

}  // namespace sesame::pac
