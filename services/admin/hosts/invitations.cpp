#include "services/admin/hosts/invitations.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/crypto/random.hpp"
#include "libbase/der/define.hpp"
#include "services/admin/accounts/name_guards.hpp"
#include "services/admin/certificates/hosts.hpp"
#include "services/admin/domain/installation.hpp"
#include "services/admin/hosts/exchange.hpp"
#include "services/admin/keys/key_distribution.hpp"
#include "services/admin/policy/features.hpp"
#include "services/admin/policy/names.hpp"
#include "services/store/lookup.hpp"

SESAME_DER_DEFINE(admin::InvitingLogin);
SESAME_DER_DEFINE(admin::Invitation);
SESAME_DER_DEFINE(admin::SealedInvitation);

namespace sesame::admin {
namespace {

constexpr store::TypedTable<SealedInvitation> kInvitations{"invitations"};

// The invitation is sealed with this, so that it cannot be moved to another host.
std::string place_of_invitation(const std::string& host) {
  return cat("sesame invitation ", host);
}

Result<> forget_expired_invitations(store::Store& store, Instant now) {
  TRY_ASSIGN(all, kInvitations.all(store));
  for (const auto& [host, invitation] : all) {
    if (now >= invitation.expires) TRY(kInvitations.remove(store, host));
  }
  return {};
}

Result<> check_right_over(store::Store& store, const rights::Permissions& permissions, rights::Right right,
                          const std::string& name) {
  TRY_ASSIGN(stored, store.account(name));
  TRY_ASSIGN(profile, stored ? store.profile(*stored) : store::Profile());
  const store::Account account = stored.value_or(store::Account{.name = name, .kind = store::Kind::service});
  return permissions.check(right, {account, profile});
}

// Fails unless the account that the name host/HOST finds is a service whose keys may go to that host.
Result<> check_is_hosts_service(const store::Account& account, const std::string& name,
                                const std::string& host) {
  if (account.name != name) {
    return fail(cause::forbidden, quote(name), " is an alias of ", quote(account.name),
                "; remove that first");
  }
  if (account.kind == store::Kind::user) return fail(cause::forbidden, quote(name), " is a user");
  if (account.kind == store::Kind::served && account.pvf != host)
    return fail(cause::forbidden, quote(name), " is served by the PVF on ", quote(account.pvf));
  if (account.is_disabled) return fail(cause::forbidden, quote(name), " is disabled; enable it first");
  return {};
}

Result<> check_can_be_joined(const Settings& settings, const InviteOptions& options) {
  TRY(check_host_name(options.host));
  if (options.server) TRY(plain_endpoint(Endpoint{*options.server, 1}.text()).within("--server"));
  if (options.life <= Seconds(0) || options.life > kMaxInvitationLife)
    return fail(cause::bad_usage, "--for takes from 1 s to ", format_duration(kMaxInvitationLife));
  if (!settings.foreign_kdc && !settings.servers.admind.empty()) return {};
  return fail(cause::unsupported,
              "a host joins through the administration server, and the settings give no "
              "address for admind under [servers]; add one, or use `sesamectl host add`");
}

Result<JoinToken> new_join_token(const Settings& settings, const InviteOptions& options) {
  TRY_ASSIGN(authority, crypto::Certificate::load_all(settings.authority));
  JoinToken token{
      settings.realm, options.host, {}, pin_of(authority), crypto::random_secret(JoinToken::kValueSize)};
  for (const std::string& address : addresses_for_other_hosts(settings.servers.admind, options.server)) {
    TRY_ASSIGN(server, plain_endpoint(address));
    token.servers.push_back(std::move(server));
  }
  return token;
}

}  // namespace

Result<> remove_invitations(store::Store& store) {
  return forget_expired_invitations(store, Instant::max());
}

Result<std::optional<Opened<Invitation>>> find_invitation(store::Store& store, const Settings& settings,
                                                          const std::string& host) {
  TRY_ASSIGN(record, kInvitations.find(store, host));
  if (!record) return std::nullopt;
  TRY_ASSIGN(master, store::MasterKeys::load(settings, store::MasterClass::password));
  auto unsealed = master.open(bytes_of(place_of_invitation(host)), record->sealed);
  if (!unsealed) return std::nullopt;
  TRY_ASSIGN(invitation, der::decode<Invitation>(unsealed->plaintext.view()));
  return Opened<Invitation>{std::move(unsealed->plaintext), std::move(invitation)};
}

Result<> put_invitation(store::Store& store, const Settings& settings, const std::string& host,
                        const Invitation& invitation) {
  TRY_ASSIGN(master, store::MasterKeys::load(settings, store::MasterClass::password));
  TRY_ASSIGN(active, master.active(store));
  return kInvitations.put(store, host,
                          {.expires = invitation.expires,
                           .sealed = master.seal(active, bytes_of(place_of_invitation(host)),
                                                 der::encode<Secret>(invitation).view())});
}

Result<> check_may_invite(store::Store& store, const Settings& settings,
                          const rights::Permissions& permissions, const std::string& host, bool replace,
                          Instant now) {
  TRY_ASSIGN(name,
             account_name(principal_of(HostAccount::service, host, settings.realm).name(), settings.realm));
  TRY(check_right_over(store, permissions, rights::Right::invite, name));
  const std::string pvf_name = principal_of(HostAccount::pvf, host, settings.realm).name();
  TRY_ASSIGN(is_server, is_servers_host(store, settings, host));
  if (is_server) return fail(cause::forbidden, quote(host), " is a server, whose PVF no invitation replaces");
  TRY_ASSIGN(service, store::resolve_exactly(store, name));
  TRY(service ? check_is_hosts_service(*service, name, host)
              : check_may_take_name(store, permissions, name, now));
  TRY_ASSIGN(pvf, store.account(pvf_name));
  TRY_ASSIGN(served, store.served_by(host));
  if (!replace) {
    if (!pvf && !service && served.empty()) return {};
    return fail(cause::already_exists, quote(host), " has ",
                pvf || !service ? "a PVF" : cat("a key for ", name),
                " already; an invitation with --replace gives it new keys and ends the old ones");
  }
  TRY(check_right_over(store, permissions, rights::Right::keytab, name).within("--replace"));
  for (const store::Account& each : served)
    TRY(check_right_over(store, permissions, rights::Right::keytab, each.name).within("--replace"));
  return {};
}

Result<InvitedHost> invite_host(AdminSession& session, const InviteOptions& options) {
  const Settings& settings = session.settings();
  TRY(check_can_be_joined(settings, options));
  TRY_ASSIGN(opened, session.store_for_action("host invite"));
  TRY_ASSIGN(token, new_join_token(settings, options));
  const Secret key = token.key();
  const Instant now = whole_seconds(session.now());
  Invitation invitation{key.view(),     now, now + options.life, session.actor().name, {}, options.server,
                        options.replace};
  if (const std::optional<rights::Login>& login = session.actor().login)
    invitation.login = InvitingLogin{login->account_id.value_or(0), login->standing, login->indicators};

  const auto invite = [&]() -> Result<> {
    TRY_ASSIGN(permissions, session.permissions(*opened));
    TRY(check_may_invite(*opened, settings, permissions, options.host, options.replace, now));
    TRY(check_format_may_be_raised(*opened, settings, "the account of a host that joins"));
    TRY(forget_expired_invitations(*opened, now));
    TRY(put_invitation(*opened, settings, options.host, invitation));
    return session.note(history::Change::of_account(
        principal_of(HostAccount::service, options.host, settings.realm).name(),
        {"invitation", "",
         cat(options.replace ? "to replace, " : "", "until ", format_time(invitation.expires))}));
  };
  TRY(opened->transaction(store::Access::write, invite));
  return InvitedHost{std::move(token), invitation.expires};
}

}  // namespace sesame::admin
