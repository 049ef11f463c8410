#include "services/rights/permissions.hpp"

#include "libbase/causes/login.hpp"
#include "libpac/indicators.hpp"
#include "libpac/rules.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/rpc/login_record.hpp"
#include "services/otp/tokens.hpp"
#include "services/revocation/revocations.hpp"
#include "services/store/directory.hpp"
#include "services/store/lookup.hpp"

namespace sesame::rights {
namespace {

using store::Kind;
using store::Names;

bool lists(const Names& names, std::string_view name) {
  return std::ranges::count(names, name) > 0;
}

bool matches_any(const Names& patterns, std::string_view name) {
  return std::ranges::any_of(patterns,
                             [&](const std::string& pattern) { return pac::matches_pattern(pattern, name); });
}

bool is_over_every_account(const Administrator& entry) {
  return (entry.over.empty() && entry.over_groups.empty()) || lists(entry.over, "*");
}

bool is_unlimited(const Administrator& entry) {
  return lists(entry.may, kRightNames.back()) && is_over_every_account(entry);
}

bool is_over(const Administrator& entry, const Holder& holder) {
  const auto is_own = [&](const std::string& group) { return holder.own_groups.contains(group); };
  return is_over_every_account(entry) || matches_any(entry.over, holder.name) ||
         std::ranges::any_of(entry.over_groups, is_own);
}

// Returns the groups or roles that a change gives or takes. What the profile lists counts apart from what the
// holder has, or one could make a temporary role, or a group of the directory, last for good.
Names given_or_taken(const std::set<std::string>& had, const std::set<std::string>& has, const Names& listed,
                     const Names& will_list) {
  std::set<std::string> names;
  std::ranges::set_symmetric_difference(had, has, std::inserter(names, names.end()));
  std::ranges::set_symmetric_difference(std::set(listed.begin(), listed.end()),
                                        std::set(will_list.begin(), will_list.end()),
                                        std::inserter(names, names.end()));
  return {names.begin(), names.end()};
}

// A ticket may be older than the account's first token. It must not then change her password or her tokens,
// or administer.
Result<> check_has_second_factor(store::Store& store, const store::Account& account, const Login& login) {
  TRY_ASSIGN(has_token, otp::has_token(store, account));
  if (has_token && !lists(login.indicators, pac::kOtpIndicator) &&
      !lists(login.indicators, pac::kPkinitIndicator)) {
    return fail(cause::forbidden, quote(account.name),
                " has a token, and this login was made without it; log in again, with a one-time code");
  }
  return {};
}

}  // namespace

Result<Login> Login::in(const krb::OpenTicket& ticket, const Settings& settings) {
  TRY(ticket.refuse_if_anonymous());
  if (!ticket.part().flags.has(krb::TicketFlag::initial))
    return fail(cause::not_initial, "the ticket must come straight from a login");
  TRY_ASSIGN(facts, rpc::login_facts_in(ticket));
  return Login{ticket.client(),
               krb::account_id_in(ticket.part()),
               store::login_standing_in(ticket.part(), settings),
               std::move(facts.indicators),
               ticket.part().end,
               krb::find_if_relevant(ticket.part().authorization, krb::kAdKeyVersion)};
}

// The cache is left out, so that somebody who has just become an administrator is protected at once.
store::MembershipLookup directory_lookup(const Settings& settings) {
  if (settings.directory.urls.empty()) return nullptr;
  Settings::Directory uncached = settings.directory;
  uncached.cache_lifetime = Seconds(0);
  uncached.allow_unlisted_users = true;
  return [directory = std::make_shared<store::Directory>(uncached)](const std::string& user) {
    return directory->memberships_of(user);
  };
}

Result<Permissions> Permissions::of(store::Store& store, const Settings& settings, const Login& login,
                                    store::MembershipLookup look_up, Instant now) {
  if (now >= login.ends) return fail(cause::ticket_expired, "the ticket has expired; log in again");
  TRY_ASSIGN(account, store::find_holder(store, login.client, login.account_id, settings, now));
  TRY(store::check_login(store, account, login.standing));
  // The KDS holds every service's keys, and must not be able to administer.
  if (account.kind != Kind::user)
    return fail(cause::forbidden, quote(account.name), " is a service, and only users administer");
  TRY(check_has_second_factor(store, account, login));

  Permissions permissions(store, std::move(look_up), now);
  TRY_ASSIGN(profile, store.profile(account));
  permissions.indicators_ = login.indicators;
  TRY_ASSIGN(whole, permissions.holder_of({account, profile}));
  TRY_ASSIGN(holder, permissions.without_unmet_roles(std::move(whole)));
  TRY_ASSIGN(entries, kAdministrators.all(store));
  for (auto& [name, entry] : entries) {
    if (!entry.is_held_by(holder)) continue;
    if (pac::meets(login.indicators, entry.require)) {
      permissions.entries_.push_back(std::move(entry));
    } else {
      permissions.lacks_indicators_ = std::move(entry.require);
    }
  }
  permissions.actor_ = std::move(holder);
  return permissions;
}

Result<Holder> Permissions::holder_of(const Subject& subject) const {
  return Holder::of(*store_, subject.account, subject.profile, look_up_, now_);
}

Result<Holder> Permissions::without_unmet_roles(Holder holder) {
  holder.groups = holder.own_groups;
  for (const std::string& name : std::exchange(holder.roles, {})) {
    TRY_ASSIGN(role, store_->role(name));
    if (!role) continue;
    if (pac::meets(indicators_, role->require)) {
      holder.roles.insert(name);
      holder.groups.insert(role->groups.begin(), role->groups.end());
    } else {
      lacks_indicators_ = std::move(role->require);
    }
  }
  return holder;
}

bool Permissions::has_entry(Right right, const Test& passes) const {
  return std::ranges::any_of(entries_, [&](const Administrator& entry) {
    return (lists(entry.may, name_of(right)) || lists(entry.may, kRightNames.back())) && passes(entry);
  });
}

// An entry that has all rights over only some accounts has none over the domain.
Result<> Permissions::check(Right right) const {
  const auto suffices = [right](const Administrator& entry) {
    return right < Right::history || lists(entry.may, name_of(right)) || is_unlimited(entry);
  };
  if (!actor_ || has_entry(right, suffices)) return {};
  return fail(cause::forbidden, quote(actor_->name), " does not have the right ", quote(name_of(right)),
              lacks_indicators_.empty()
                  ? ""
                  : cat("; some of her rights need a login by ", join(lacks_indicators_, " or "),
                        pac::how_to_log_in(lacks_indicators_)));
}

bool Permissions::is_over_all(Right right) const {
  return !actor_ || has_entry(right, is_over_every_account);
}

// Returns the test that an entry must pass to give the right over the subject, and fails if none of hers
// does.
Result<Permissions::Test> Permissions::covering(Right right, const Subject& subject,
                                                const Holder& holder) const {
  TRY(check(right));
  const std::string& actor = actor_.value().name;
  if (!subject.account.is_in_policy() || subject.account.kind == Kind::trust) {
    return fail(cause::forbidden, quote(holder.name),
                " is one of the domain's own accounts, which are administered only on a server");
  }
  if (!has_entry(right, [&](const Administrator& entry) { return is_over(entry, holder); })) {
    return fail(cause::forbidden, quote(actor), " does not have the right ", quote(name_of(right)), " over ",
                quote(holder.name));
  }
  TRY_ASSIGN(must_be_named, right == Right::show ? false : is_protected(*store_, holder));
  Test covers = [holder, is_guarded = must_be_named](const Administrator& entry) {
    return is_guarded ? is_unlimited(entry) || lists(entry.over, holder.name) : is_over(entry, holder);
  };
  if (has_entry(right, covers)) return covers;
  return fail(cause::forbidden, quote(holder.name), " administers or approves, or would do so, and ",
              quote(actor), " has no right ", quote(name_of(right)), " that names this protected account");
}

Result<> Permissions::check(Right right, const Subject& subject) const {
  if (!actor_) return {};
  TRY_ASSIGN(holder, holder_of(subject));
  TRY(covering(right, subject, holder));
  return {};
}

Result<> Permissions::check_change(Right right, const Subject* before, const Subject& after) const {
  if (!actor_) return {};
  TRY_ASSIGN(was, before != nullptr ? holder_of(*before) : Holder());
  TRY_ASSIGN(is, holder_of(after));
  TRY_ASSIGN(covers_before,
             covering(right, before != nullptr ? *before : after, before != nullptr ? was : is));
  TRY_ASSIGN(covers_after, covering(right, after, is));
  const store::Profile old = before != nullptr ? before->profile : store::Profile();
  const Names groups = given_or_taken(was.own_groups, is.own_groups, old.groups, after.profile.groups);
  const Names roles = given_or_taken(was.roles, is.roles, old.roles, after.profile.roles);
  const bool is_own_account = was.name == actor_->name;
  const auto allows = [&](const Administrator& entry) {
    const auto assigns_group = [&](const std::string& group) {
      return !is_own_account && (lists(entry.over_groups, group) || matches_any(entry.assigns_groups, group));
    };
    const auto assigns_role = [&](const std::string& role) {
      return !is_own_account && matches_any(entry.assigns_roles, role);
    };
    return is_unlimited(entry) ||
           (covers_before(entry) && covers_after(entry) && std::ranges::all_of(groups, assigns_group) &&
            std::ranges::all_of(roles, assigns_role));
  };
  if (has_entry(right, allows)) return {};
  return fail(cause::forbidden, quote(actor_->name), " may not make this change to ", quote(is.name),
              groups.empty() ? "" : cat(", which gives or takes the groups ", quote(join(groups))),
              roles.empty() ? "" : cat(", which gives or takes the roles ", quote(join(roles))));
}

Result<> Permissions::check_unlimited(std::string_view what) const {
  if (!actor_ || std::ranges::any_of(entries_, is_unlimited)) return {};
  return fail(cause::forbidden, what, " takes every right over every account, which ", quote(actor_->name),
              " does not have");
}

}  // namespace sesame::rights
