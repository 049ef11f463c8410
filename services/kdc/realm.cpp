#include "services/kdc/realm.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/kerberos/errors.hpp"

namespace sesame::kdc {

store::MembershipLookup DirectoryUse::look_up(store::Directory& directory) {
  return [this, &directory](const std::string& user) -> Result<store::Memberships> {
    if (is_on_pool_) return directory.memberships_of(user);
    if (auto cached = directory.cached_memberships_of(user)) return std::move(*cached);
    has_missed_ = true;
    return fail(cause::directory_failure, "the directory has yet to be asked");
  };
}

Result<> check_has_own_kdc(const Settings& settings) {
  if (!settings.foreign_kdc) return {};
  return fail(cause::bad_settings, quote(settings.path), " says foreign_kdc, so the domain has no AS or KDS");
}

SharedRealms make_shared_realms(const Settings& settings, store::KeyAccess key_access) {
  return std::make_shared<ObjectPool<Realm>>(
      [&settings, key_access, policy = std::make_shared<SharedPolicy>(settings)] {
        return Realm::open(settings, key_access, policy);
      });
}

Result<std::unique_ptr<Realm>> Realm::open(const Settings& settings, store::KeyAccess key_access,
                                           std::shared_ptr<SharedPolicy> policy) {
  const store::Access access =
      key_access == store::KeyAccess::all_keys ? store::Access::write_briefly : store::Access::read;
  TRY_ASSIGN(opened, store::Store::open(settings, access));
  TRY_ASSIGN(keys, store::Keyring::open(settings, *opened, key_access));
  return std::make_unique<Realm>(Realm{settings, std::move(opened), std::move(keys), std::move(policy)});
}

Result<krb::KeySet> Realm::keys_of(const krb::Principal& own) {
  TRY_ASSIGN(account, store->account(own.name()));
  if (!account) return fail(cause::internal, "the store has no account ", quote(own.name()));
  TRY_ASSIGN(keys, keyring.keys_of(*account));
  if (keys.empty()) return fail(cause::internal, quote(own.name()), " has no keys");
  return keys;
}

Result<Tgt> Realm::open_tgt(ByteView ap_request, krb::Usage usage, const krb::Clock& clock) {
  TRY_ASSIGN(request, krb::decode_ap_request(ap_request));
  krb::Ticket& sealed = request.ticket.value;
  const auto server = krb::Principal::of(sealed.server, sealed.realm);
  if (server != krb::Principal::ticket_granting(settings.realm, server.realm)) {
    return fail(cause::wrong_ticket, "the ticket is for ", quote(server.text()), ", and is no TGT of ",
                settings.realm);
  }
  TRY_ASSIGN(account, store->account(store::trust_name(server.realm, settings.realm, settings.realm)));
  if (!account || account->is_disabled) {
    return fail(cause::untrusted_path, "the realm ", quote(server.realm), " is not trusted");
  }
  TRY_ASSIGN(keys, keyring.keys_of(*account));
  // Two realms count the versions of their shared key separately.
  if (account->kind == store::Kind::trust) sealed.encrypted.key_version.reset();
  TRY_ASSIGN(ticket, tgts.open(sealed, keys, clock));
  TRY_ASSIGN(authentic, krb::verify_authenticator(request, std::move(ticket), usage, clock));
  return Tgt{std::move(authentic), server.realm, std::move(*account)};
}

krb::KrbError error_message(const std::string& realm, const Error& error, Instant now) {
  krb::KrbError message{.server_time = now,
                        .server_microseconds = microseconds_of(now),
                        .code = krb::error_code(error.cause),
                        .realm = realm,
                        .server = {2, {"krbtgt", realm}}};
  if (!error.message.empty()) message.text = error.message;
  return message;
}

}  // namespace sesame::kdc
