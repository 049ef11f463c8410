#include "services/admin/hosts/admission.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/public_key_info.hpp"
#include "services/admin/certificates/hosts.hpp"
#include "services/admin/hosts/invitations.hpp"
#include "services/admin/policy/entries.hpp"
#include "services/admin/policy/policy_change.hpp"
#include "services/revocation/revocations.hpp"
#include "services/revocation/tables.hpp"

namespace sesame::admin {
namespace {

constexpr Seconds kJoinRetryTime = std::chrono::hours(24);

// A caller who has proved its invitation and its private key.
struct Invitee {
  Opened<Invitation> invitation;
  SharedKey shared;
  crypto::PublicKey key;
};

Result<Invitee> authentic_invitee(store::Store& store, const Settings& settings, const HostCall& call,
                                  Instant now) {
  const std::string& host = call.request->host;
  const JoinRequest& request = call.request->join.value();
  TRY_ASSIGN(found, find_invitation(store, settings, host));
  SharedKey shared{0, found ? Secret::copy_of(found->value.key) : Secret()};
  // A stranger does not learn which hosts are invited.
  if (!found || !call.proves(shared)) {
    return fail(cause::forbidden, "no invitation of ", quote(host),
                " matches the token; it may have expired, or a later one has taken its place");
  }
  const Invitation& invitation = found->value;
  if (now >= invitation.expires) {
    return fail(cause::forbidden, "the invitation ",
                invitation.joined ? "has been used" : cat("expired at ", format_time(invitation.expires)),
                "; ask for another");
  }
  if (now + settings.clock_skew < invitation.made)
    return fail(cause::forbidden, "a wrong clock has dated the invitation in the future; ask for another");
  TRY_ASSIGN(authority, crypto::Certificate::load_all(settings.authority));
  if (!same_bytes(request.pin, pin_of(authority)))
    return fail(cause::wrong_certificate, "the token pins another authority than this server's");
  TRY_ASSIGN(key, crypto::decode_public_key(request.public_key));
  if (!key.is_rsa()) return fail(cause::unsupported, "a PVF's key must be RSA");
  TRY(call.check_signature(key));
  return Invitee{std::move(*found), std::move(shared), std::move(key)};
}

// The steps of a join, inside one transaction.
class HostAdmitter {
 public:
  HostAdmitter(AdminSession& session, PolicyChange& change, const HostCall& call)
      : session_(&session),
        change_(&change),
        store_(&change.store()),
        call_(&call),
        host_(call.request->host) {}

  Result<Secret> admit() {
    TRY_ASSIGN(invitee, authentic_invitee(*store_, settings(), *call_, session_->now()));
    const Invitation& invitation = invitee.invitation.value;
    TRY(invitation.joined ? check_is_repeated(*invitation.joined) : spend(invitation, invitee.key));
    TRY_ASSIGN(package,
               package_of_pvf(change_->registrar(), {.host = host_, .server = invitation.server}, {}));
    TRY_ASSIGN(keys, keys_of(HostAccount::service));
    krb::Keytab keytab;
    keytab.add(name_of(HostAccount::service), keys, session_->now());
    const Secret file = keys.empty() ? Secret() : keytab.encode();
    TRY_ASSIGN(crl, store_->record(store::kCertificateTable, store::kCrlRecord));
    const Bytes list = crl.value_or(Bytes());
    return call_->reply(invitee.shared,
                        der::encode<Secret>(Admission{package.view(), file.view(), list}).view());
  }

 private:
  const Settings& settings() const { return session_->settings(); }
  krb::Principal name_of(HostAccount account) const { return principal_of(account, host_, settings().realm); }

  // An account that is missing, disabled or served has none to give.
  Result<krb::KeySet> keys_of(HostAccount which) {
    TRY_ASSIGN(account, store_->account(name_of(which).name()));
    const store::Kind kind = which == HostAccount::pvf ? store::Kind::pvf : store::Kind::service;
    if (!account || account->kind != kind || account->is_disabled) return krb::KeySet();
    TRY_ASSIGN(keyring, change_->keyring());
    return keyring->keys_of(*account);
  }

  Result<crypto::Sha256> hash_of_join() {
    Secret all = Secret::copy_of(call_->request->join.value().public_key);
    for (const HostAccount account : {HostAccount::pvf, HostAccount::service}) {
      TRY_ASSIGN(keys, keys_of(account));
      for (const SharedKey& shared : shared_keys_of(keys)) all.append(shared.key.view());
    }
    return crypto::sha256({all.view()});
  }

  // So a spent token yields nothing to another host, and no key that was made after the join.
  Result<> check_is_repeated(ByteView joined) {
    TRY_ASSIGN(hash, hash_of_join());
    if (same_secret(hash, joined)) return {};
    return fail(cause::forbidden, "the invitation has been used; ask for another");
  }

  // The policy may have changed since the invitation was made, and so may the rights of its maker.
  Result<> check_still_allowed(const Invitation& invitation) const {
    const Instant now = session_->now();
    if (!invitation.login) {
      return check_may_invite(*store_, settings(), rights::Permissions::local(*store_, nullptr, now), host_,
                              invitation.replace, now);
    }
    TRY_ASSIGN(maker, krb::Principal::parse(invitation.maker, settings().realm));
    const rights::Login login{maker, invitation.login->account, invitation.login->standing,
                              invitation.login->indicators, invitation.expires};
    TRY_ASSIGN(permissions, rights::Permissions::of(*store_, settings(), login,
                                                    rights::directory_lookup(settings()), now));
    return check_may_invite(*store_, settings(), permissions, host_, invitation.replace, now);
  }

  Result<> spend(Invitation invitation, const crypto::PublicKey& key) {
    TRY(check_still_allowed(invitation).within("the invitation no longer holds"));
    TRY(create_pvf(change_->registrar(), host_, key));
    TRY_ASSIGN(served, store_->served_by(host_));
    for (const store::Account& account : served) TRY(end_logins_of(account));
    TRY(give_service_new_keys());
    TRY_ASSIGN(hash, hash_of_join());
    invitation.joined = hash;
    invitation.expires = whole_seconds(session_->now()) + kJoinRetryTime;
    TRY(put_invitation(*store_, settings(), host_, invitation));
    return session_->note(history::Change::of_account(name_of(HostAccount::service).name(),
                                                      {"invited by", "", invitation.maker}));
  }

  Result<> end_logins_of(const store::Account& account) {
    const Instant now = session_->now();
    return store::revoke(*store_, account, settings(), now, whole_seconds(now));
  }

  Result<> give_service_new_keys() {
    const Member wanted{{.name = name_of(HostAccount::service).name(), .kind = store::Kind::service},
                        {.managed_by = {std::string(kByCommands)}}};
    TRY_ASSIGN(old, store_->account(wanted.account.name));
    if (!old) {
      TRY(change_->load_neighbours(wanted));
      TRY_ASSIGN(member, checked_member(change_->stored(), wanted, settings().realm));
      return change_->put_account(member);
    }
    if (old->kind == store::Kind::served) return {};
    TRY_ASSIGN(keyring, change_->keyring());
    TRY(keyring->set_random_keys(*old));
    return end_logins_of(*old);
  }

  AdminSession* session_;
  PolicyChange* change_;
  store::Store* store_;
  const HostCall* call_;
  std::string host_;
};

}  // namespace

Result<> authenticate_join(AdminSession& session, const HostCall& call) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  TRY(authentic_invitee(*opened, session.settings(), call, session.now()));
  return {};
}

Result<Secret> admit_host(AdminSession& session, const HostCall& call) {
  Secret reply;
  const auto admit = [&](PolicyChange& change) -> Result<> {
    TRY_ASSIGN(sealed, HostAdmitter(session, change, call).admit());
    reply = std::move(sealed);
    return {};
  };
  TRY(PolicyChange::run(session, "host join", PolicyChange::Mode::commit_loaded, admit));
  return reply;
}

}  // namespace sesame::admin
