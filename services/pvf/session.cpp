#include "services/pvf/session.hpp"

#include <algorithm>

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/digest.hpp"
#include "libbase/der/define.hpp"
#include "libpac/role_end.hpp"

SESAME_DER_DEFINE(pvf::SessionPac);
SESAME_DER_DEFINE(pvf::Session);

namespace sesame::pvf {
namespace {

// Returns the revocations that end one of a session's PACs, or fails if one of them ends its login too.
Result<std::vector<pac::Revocation>> revocations_ending(const SessionPac& held, const ListOfRealm& list_of) {
  const auto list = list_of(held.realm);
  if (list.failed_with(cause::untrusted_domain)) return Failure(list.error());
  if (!list) return std::vector<pac::Revocation>();
  const pac::PacStanding& standing = held.standing;
  const pac::LoginStanding login{standing.issued,
                                 standing.has_counters ? std::optional(standing.seen.account) : std::nullopt};
  std::vector<pac::Revocation> ending = (*list)->ending(standing);
  if (std::ranges::any_of(ending, [&](const pac::Revocation& each) { return login.is_ended_by(each); }))
    return fail(cause::login_revoked, "the login has been revoked");
  return ending;
}

}  // namespace

void Session::note_role_end(const pac::Names& optional_restrictions) {
  if (const std::optional<Instant> end = pac::role_end_in(optional_restrictions))
    role_ends = std::min(*end, role_ends.value_or(*end));
}

Result<> Session::check_role_lasts(Instant now) const {
  if (!role_ends || now < *role_ends) return {};
  return fail(cause::role_not_held, "the client's temporary role ended at ", format_time(*role_ends));
}

// Times and proofs are left out, as any later revocation ends two such contexts alike.
Bytes Session::make_key() const {
  Session bare = *this;
  bare.expires = bare.login.logged_in = {};
  for (SessionPac& each : bare.pacs) each.standing.issued = {};
  if (query) bare.query = {.shown = query->shown};
  return to_bytes(crypto::sha256({der::encode(bare)}));
}

Result<std::vector<pac::Revocation>> judge_session(const Session& session, const ListOfRealm& list_of) {
  if (session.account_id) {
    const auto list = list_of(session.realm);
    if (list.failed_with(cause::untrusted_domain)) return Failure(list.error());
    if (list) TRY((*list)->check_login(*session.account_id, session.login));
  }
  std::vector<pac::Revocation> in_doubt;
  for (const SessionPac& held : session.pacs) {
    TRY_ASSIGN(ending, revocations_ending(held, list_of));
    if (ending.empty()) continue;
    if (&held != &session.pacs.front() || !session.query)
      return fail(cause::pac_revoked, "the PAC has been revoked");
    in_doubt = std::move(ending);
  }
  return in_doubt;
}

}  // namespace sesame::pvf
