#include "services/admin/roles/requests.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/crypto/random.hpp"
#include "libbase/der/define.hpp"
#include "services/admin/policy/names.hpp"
#include "services/admin/roles/durations.hpp"
#include "services/admin/roles/grants.hpp"
#include "services/admin/roles/separation.hpp"

SESAME_DER_DEFINE(admin::RoleDecision);
SESAME_DER_DEFINE(admin::RoleRequest);

namespace sesame::admin {
namespace {

// An id is this many digits and letters, of those that are hard to mistake for each other.
constexpr std::size_t kRequestIdSize = 10;
constexpr std::string_view kRequestIdAlphabet = "23456789abcdefghijkmnpqrstuvwxyz";

std::string new_request_id() {
  std::string id;
  for (const std::uint8_t byte : crypto::random_bytes(kRequestIdSize))
    id += kRequestIdAlphabet[byte % kRequestIdAlphabet.size()];
  return id;
}

// The user who asks or decides. Her temporary roles do not count, or two users could keep each other's alive.
struct Participant {
  rights::Permissions permissions;
  std::int64_t account_id = 0;
  rights::Holder holder;
};

Result<Participant> participant_in(AdminSession& session, store::Store& store) {
  TRY_ASSIGN(permissions, session.permissions(store));
  const std::optional<rights::Holder>& actor = permissions.actor();
  if (!actor)
    return fail(cause::forbidden, "requests need a user's login; on a server, use `sesamectl grant`");
  TRY_ASSIGN(account, store.account(actor->name));
  if (!account) return fail(cause::not_found, "there is no account ", quote(actor->name));
  TRY_ASSIGN(profile, store.profile(*account));
  TRY_ASSIGN(lasting, lasting_holder(permissions, {*account, std::move(profile)}));
  TRY_ASSIGN(holder, permissions.without_unmet_roles(std::move(lasting)));
  return Participant{std::move(permissions), account->id, std::move(holder)};
}

// A role that does not exist is refused in the same words, so that a stranger does not learn which do.
Result<> check_may_request(store::Store& store, const rights::Holder& holder, const RoleRequest& request) {
  TRY_ASSIGN(role, store.role(request.role));
  if (!role || !holder.is_in_any(role->requesters)) {
    return fail(cause::forbidden, quote(holder.name), " is not among the requesters of a role ",
                quote(request.role));
  }
  TRY(check_grant_duration(*role, Seconds(request.seconds), kDefaultMaxDuration));
  return check_lacks_role(holder, request.role);
}

Result<bool> is_approver_of(store::Store& store, const Participant& actor, const RoleRequest& request) {
  TRY_ASSIGN(role, store.role(request.role));
  return role && actor.holder.is_in_any(role->approvers);
}

// Deletes the requests that have expired, and fails if the account has too many of the others.
Result<> make_room_for_request(store::Store& store, std::int64_t account_id, Instant now) {
  TRY_ASSIGN(all, kRoleRequests.all(store));
  std::ptrdiff_t made = 0;
  std::ptrdiff_t pending = 0;
  for (const auto& [id, request] : all) {
    if (now >= request.expires()) {
      TRY(kRoleRequests.remove(store, id));
    } else if (request.account_id == account_id) {
      ++made;
      if (!request.decision) ++pending;
    }
  }
  if (pending < kMaxPendingRoleRequests && made < kMaxRoleRequests) return {};
  return fail(cause::limit_exceeded, "a user may have ", kMaxPendingRoleRequests,
              " requests waiting, and make ", kMaxRoleRequests, " in a day");
}

Result<> record_request(AdminSession& session, store::Store& store, const RoleRequest& request,
                        const std::string& reason) {
  TRY(kRoleRequests.put(store, request.id, request));
  const std::string words = cat(request.state(), ": ", request.role, " for ", request.seconds, " s",
                                reason.empty() ? "" : ": ", reason);
  return session.note(history::Change::of_account(
      request.user, {cat("request ", request.id), request.decision ? "pending" : "", words}));
}

// A request that is dated ahead was made under a wrong clock, and would otherwise outlast its lifetime.
Result<RoleRequest> request_to_decide(AdminSession& session, store::Store& store, const Participant& actor,
                                      const std::string& id) {
  TRY_ASSIGN(request,
             id.size() == kRequestIdSize ? kRoleRequests.find(store, id) : std::optional<RoleRequest>());
  if (!request) return fail(cause::not_found, "there is no request ", quote(id));
  if (request->account_id == actor.account_id)
    return fail(cause::forbidden, "a request must be decided by somebody other than its maker");
  TRY_ASSIGN(is_approver, is_approver_of(store, actor, *request));
  if (!is_approver) {
    return fail(cause::forbidden, quote(actor.holder.name),
                " is not among the approvers of that request's role");
  }
  if (const std::optional<RoleDecision>& decision = request->decision) {
    return fail(cause::already_exists, "the request has already been ", request->state(), " by ",
                quote(decision->approver));
  }
  if (session.now() >= request->expires())
    return fail(cause::not_found, "the request expired at ", format_time(request->expires()));
  if (request->made > session.now() + session.settings().clock_skew) {
    return fail(cause::forbidden, "the request is dated ", format_time(request->made),
                ", so a clock is wrong");
  }
  return std::move(*request);
}

Result<RoleGrant> grant_requested(const AdminSession& session, PolicyChange& change,
                                  const Participant& approver, const RoleRequest& request) {
  const Instant now = session.now();
  store::Store& store = change.store();
  TRY_ASSIGN(account, store.account(request.user));
  if (!account || account->id != request.account_id) {
    return fail(cause::not_found, "the account ", quote(request.user),
                " that asked has been removed or renamed");
  }
  if (account->is_disabled || account->has_expired(now))
    return fail(cause::forbidden, quote(request.user), " is disabled or has expired");
  TRY_ASSIGN(profile, store.profile(*account));
  const Member member{*account, std::move(profile)};
  TRY_ASSIGN(holder, lasting_holder(approver.permissions, member));
  TRY(check_may_request(store, holder, request));
  TRY(check_parties_are_apart(session, store, approver.permissions, member, request.role));
  return put_grant(change, member, request.role, whole_seconds(now) + Seconds(request.seconds), now);
}

}  // namespace

Result<RoleRequest> request_role(AdminSession& session, const std::string& role, Seconds duration,
                                 const std::string& reason) {
  TRY(label(role).within("the role"));
  TRY(plain_text(reason).within("the reason"));
  TRY_ASSIGN(opened, session.store_for_action("request"));
  return opened->atomically(store::Access::write, [&]() -> Result<RoleRequest> {
    TRY_ASSIGN(actor, participant_in(session, *opened));
    RoleRequest request{.id = new_request_id(),
                        .user = actor.holder.name,
                        .account_id = actor.account_id,
                        .role = role,
                        .seconds = duration.count(),
                        .reason = reason,
                        .made = whole_seconds(session.now())};
    TRY(check_may_request(*opened, actor.holder, request));
    TRY(make_room_for_request(*opened, actor.account_id, session.now()));
    TRY(record_request(session, *opened, request, reason));
    return request;
  });
}

Result<RoleRequest> decide_role_request(AdminSession& session, const std::string& id, bool approves,
                                        const std::string& reason) {
  if (!reason.empty()) TRY(plain_text(reason).within("the reason"));
  RoleRequest decided;
  const auto edits = [&](PolicyChange& change) -> Result<> {
    TRY_ASSIGN(actor, participant_in(session, change.store()));
    TRY_ASSIGN(request, request_to_decide(session, change.store(), actor, id));
    RoleDecision decision{actor.holder.name, whole_seconds(session.now()), reason};
    if (approves) {
      TRY_ASSIGN(grant, grant_requested(session, change, actor, request));
      decision.until = grant.until;
    }
    decided = std::move(request);
    decided.decision = std::move(decision);
    return record_request(session, change.store(), decided, reason);
  };
  TRY(PolicyChange::run(session, approves ? "approve" : "deny", PolicyChange::Mode::commit_loaded, edits));
  return decided;
}

Result<std::vector<RoleRequest>> list_role_requests(AdminSession& session) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<std::vector<RoleRequest>> {
    TRY_ASSIGN(actor, participant_in(session, *opened));
    TRY_ASSIGN(all, kRoleRequests.all(*opened));
    std::multimap<Instant, RoleRequest> by_time;
    for (const auto& [id, request] : all) {
      if (session.now() >= request.expires()) continue;
      TRY_ASSIGN(may_decide, request.decision ? false : is_approver_of(*opened, actor, request));
      if (may_decide || request.account_id == actor.account_id) by_time.emplace(request.made, request);
    }
    std::vector<RoleRequest> requests;
    requests.reserve(by_time.size());
    for (auto& [made, request] : by_time) requests.push_back(std::move(request));
    return requests;
  });
}

}  // namespace sesame::admin
