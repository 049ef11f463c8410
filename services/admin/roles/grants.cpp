#include "services/admin/roles/grants.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/pac.hpp"
#include "services/admin/policy/accounts.hpp"
#include "services/admin/policy/names.hpp"
#include "services/admin/roles/durations.hpp"
#include "services/store/temporary_roles.hpp"

namespace sesame::admin {
namespace {

// The grants that have ended are left out too, so that the list stays short.
Member without_grant(Member member, const std::string& role, Instant now) {
  std::erase_if(member.profile.temporary_roles, [&](const std::string& item) {
    const store::TemporaryRole held = store::TemporaryRole::parse(item);
    return held.name == role || now >= held.until;
  });
  return member;
}

std::optional<Instant> end_of_grant(const Member& member, const std::string& role, Instant now) {
  const std::vector<store::TemporaryRole> held = store::temporary_roles_at(member.profile, now);
  const auto found = std::ranges::find(held, role, &store::TemporaryRole::name);
  return found == held.end() ? std::nullopt : std::optional(found->until);
}

using GrantEdit = std::function<Result<RoleGrant>(PolicyChange&, const rights::Permissions&, const Member&)>;

// Runs `edit` on the account once the actor's rights are checked, and records the reason.
Result<RoleGrant> edit_grant(AdminSession& session, const std::string& action, const RoleGrant& wanted,
                             const std::string& reason, const GrantEdit& edit) {
  if (!reason.empty()) TRY(plain_text(reason).within("the reason"));
  RoleGrant outcome;
  const auto edits = [&](PolicyChange& change) -> Result<> {
    TRY_ASSIGN(member, member_for(session, change.store(), rights::Right::grant, wanted.user));
    if (!is_user_or_service(member.account))
      return fail(cause::forbidden, quote(member.account.name), " is one of the domain's own accounts");
    TRY_ASSIGN(permissions, session.permissions(change.store()));
    TRY(check_may_assign(permissions, member, wanted.role, session.now()));
    TRY_ASSIGN(done, edit(change, permissions, member));
    outcome = std::move(done);
    if (reason.empty()) return {};
    return session.note(history::Change::of_account(member.account.name, {"reason", "", reason}));
  };
  TRY(PolicyChange::run(session, action, PolicyChange::Mode::commit_loaded, edits));
  return outcome;
}

}  // namespace

// The account is compared without and with the role, whether or not it holds it now. Otherwise whoever may
// grant one role could extend any other.
Result<> check_may_assign(const rights::Permissions& permissions, const Member& member,
                          const std::string& role, Instant now) {
  const Member without = without_grant(member, role, now);
  Member with = without;
  with.profile.roles.push_back(role);
  const rights::Subject before{without.account, without.profile};
  return permissions.check_change(rights::Right::grant, &before, {with.account, with.profile});
}

Result<> check_grant_duration(const store::Role& role, Seconds duration, Seconds by_default) {
  if (duration <= Seconds(0)) return fail(cause::bad_usage, "--for takes a length of time above zero");
  const bool has_own = !role.max_duration.empty();
  if (duration <= (has_own ? parse_duration(role.max_duration.front()).value_or(Seconds(0)) : by_default))
    return {};
  return fail(cause::not_granted, "the role ", quote(role.name), " is given for at most ",
              has_own ? printable(role.max_duration.front()) : format_duration(by_default));
}

Result<rights::Holder> lasting_holder(const rights::Permissions& permissions, Member member) {
  member.profile.temporary_roles.clear();
  return permissions.holder_of({member.account, member.profile});
}

Result<> check_lacks_role(const rights::Holder& lasting, const std::string& role) {
  if (!lasting.roles.contains(role)) return {};
  return fail(cause::already_exists, quote(lasting.name), " already holds the role ", quote(role),
              " with no end");
}

Result<RoleGrant> put_grant(PolicyChange& change, Member member, const std::string& role, Instant until,
                            Instant now) {
  RoleGrant grant{member.account.name, role,
                  std::max(until, end_of_grant(member, role, now).value_or(until))};
  Member granted = without_grant(std::move(member), role, now);
  granted.profile.temporary_roles.push_back(store::TemporaryRole{role, grant.until}.text());
  TRY(change.load(grant.user));
  TRY(change.put_account(std::move(granted)));
  return grant;
}

Result<RoleGrant> grant_role(AdminSession& session, const std::string& name, const std::string& role,
                             Seconds duration, const std::string& reason) {
  const auto give = [&](PolicyChange& change, const rights::Permissions& permissions,
                        const Member& member) -> Result<RoleGrant> {
    const std::optional<rights::Holder>& actor = permissions.actor();
    if (actor && actor->name == member.account.name)
      return fail(cause::forbidden, "nobody grants a role to herself; use `sesame request`");
    const auto defined = change.stored().roles.find(role);
    if (defined == change.stored().roles.end())
      return fail(cause::not_found, "there is no role ", quote(role));
    TRY(check_grant_duration(defined->second, duration, kMaxGrantDuration));
    if (member.account.is_disabled) return fail(cause::forbidden, quote(member.account.name), " is disabled");
    TRY_ASSIGN(holder, lasting_holder(permissions, member));
    TRY(check_lacks_role(holder, role));
    const Instant now = session.now();
    return put_grant(change, member, role, whole_seconds(now) + duration, now);
  };
  return edit_grant(session, "grant", {name, role}, reason, give);
}

Result<RoleGrant> end_grant(AdminSession& session, const std::string& name, const std::string& role,
                            const std::string& reason) {
  const auto take = [&](PolicyChange& change, const rights::Permissions& /*permissions*/,
                        const Member& member) -> Result<RoleGrant> {
    const Instant now = session.now();
    if (!end_of_grant(member, role, now))
      return fail(cause::not_found, quote(member.account.name), " has no temporary role ", quote(role));
    TRY(change.load(member.account.name));
    TRY(change.put_account(without_grant(member, role, now)));
    return RoleGrant{member.account.name, role, whole_seconds(now)};
  };
  return edit_grant(session, "end-grant", {name, role}, reason, take);
}

}  // namespace sesame::admin
