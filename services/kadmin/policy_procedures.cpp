// The procedures that add, change, delete, get and list password policies.
#include "libbase/causes/context.hpp"
#include "services/admin/accounts/password_policies.hpp"
#include "services/kadmin/procedures.hpp"

namespace sesame::kadmin {
namespace {

using passwords::Policy;

// One number of a policy, with its bit in a call's mask and the code for a value that is out of range.
struct PolicyField {
  std::uint32_t bit;
  std::int32_t PolicyRecord::*sent;
  std::int64_t Policy::*stored;
  Code out_of_range;
};

constexpr std::uint32_t kPolicyNameBit = 0x800;
constexpr std::uint32_t kLockoutBits = 0x700000;
constexpr std::array<PolicyField, 5> kPolicyFields{{
    {0x4000, &PolicyRecord::lifetime, &Policy::lifetime, Code::bad_min_password_life},
    {0x8000, &PolicyRecord::min_age, &Policy::min_age, Code::bad_min_password_life},
    {0x10000, &PolicyRecord::min_length, &Policy::min_length, Code::bad_length},
    {0x20000, &PolicyRecord::min_classes, &Policy::min_classes, Code::bad_class},
    {0x40000, &PolicyRecord::history, &Policy::history, Code::bad_history},
}};

Result<> check_policy_fields(Invocation& call, const PolicyRecord& record, std::uint32_t mask) {
  if ((mask & kLockoutBits) != 0) {
    return call.refuse(Code::bad_mask, {cause::unsupported,
                                        "a policy has no lockout of its own; set [lockout] in sesame.toml"});
  }
  for (const PolicyField& field : kPolicyFields) {
    if ((mask & field.bit) == 0) continue;
    mask &= ~field.bit;
    Policy alone;
    alone.*field.stored = record.*field.sent;
    if (const Result<> checked = alone.check_limits(); !checked)
      return call.refuse(field.out_of_range, {cause::bad_usage, checked.error().message});
  }
  if ((mask & ~kPolicyNameBit) == 0) return {};
  return call.refuse(Code::bad_mask,
                     {cause::unsupported, "a policy limits only passwords, and not key types or tickets"});
}

// A new policy starts with MIT's defaults.
Result<> put_policy(Invocation& call, bool is_new) {
  const PolicyRecord record = PolicyRecord::read(call.in, call.api_version);
  const std::uint32_t mask = call.in.number();
  call.note_subject(record.name);
  TRY(call.in.finish());
  TRY(check_policy_fields(call, record, mask));
  const auto edit = [&](Policy& policy) {
    if (is_new) policy.min_length = policy.min_classes = policy.history = 1;
    for (const PolicyField& field : kPolicyFields) {
      if ((mask & field.bit) != 0) policy.*field.stored = record.*field.sent;
    }
  };
  Result<> outcome = is_new ? admin::add_password_policy(call.session, record.name, edit)
                            : admin::change_password_policy(call.session, record.name, edit);
  // Each number is in its range, so only the two spans can be at odds.
  if (outcome.failed_with(cause::bad_usage)) call.code = Code::bad_min_password_life;
  return outcome;
}

Result<> delete_policy(Invocation& call) {
  const std::string name = call.read_subject();
  TRY(call.in.finish());
  Result<> outcome = admin::delete_password_policy(call.session, name);
  if (outcome.failed_with(cause::bad_usage)) call.code = Code::policy_in_use;
  return outcome;
}

// The lockout that is reported is the domain's, which holds under every policy.
Result<> get_policy(Invocation& call) {
  const std::string name = call.read_subject();
  TRY(call.in.finish());
  TRY_ASSIGN(policies, admin::list_password_policies(call.session));
  const auto found = policies.find(name);
  if (found == policies.end()) return fail(cause::not_found, "there is no password policy ", quote(name));
  const Settings::Lockout& lockout = call.session.settings().lockout;
  PolicyRecord record{.name = name,
                      .max_failures = as_field(lockout.attempts),
                      .lockout_duration = as_field(lockout.duration.count())};
  for (const PolicyField& field : kPolicyFields) record.*field.sent = as_field(found->second.*field.stored);
  record.write(call.out, call.api_version);
  return {};
}

Result<> list_policies(Invocation& call) {
  const std::string pattern = call.read_subject();
  TRY(call.in.finish());
  TRY_ASSIGN(policies, admin::list_password_policies(call.session));
  store::Names names;
  for (const auto& [name, policy] : policies) names.push_back(name);
  return call.write_matches(names, pattern.empty() ? "*" : pattern);
}

}  // namespace

std::span<const Procedure> policy_procedures() {
  static constexpr auto kRows = std::to_array<Procedure>({
      {8, "addpol", Code::auth_add, [](Invocation& call) { return put_policy(call, true); }, true},
      {9, "delpol", Code::auth_delete, delete_policy, true},
      {10, "modpol", Code::auth_modify, [](Invocation& call) { return put_policy(call, false); }, true},
      {11, "getpol", Code::auth_get, get_policy, true},
      {15, "listpols", Code::auth_list, list_policies, true},
  });
  return kRows;
}

}  // namespace sesame::kadmin
