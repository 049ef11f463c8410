#include "services/store/keyring.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"

namespace sesame::store {
namespace {

// Returns the associated data with which a key is sealed, so that the key cannot be moved to another account
// or version.
Bytes associated_data_of(const Account& account, const SealedKey& key) {
  Bytes place;
  append_big_endian(place, static_cast<std::uint64_t>(account.id));
  append_big_endian(place, key.version);
  append_big_endian(place, static_cast<std::uint32_t>(key.enctype));
  append(place, bytes_of(account.name));
  return place;
}

Result<MasterKeys::Unsealed> unseal(MasterKeys& master, const Account& account, const SealedKey& key) {
  if (auto opened = master.open(associated_data_of(account, key), key.sealed)) return std::move(*opened);
  return fail(cause::bad_settings, "the master key does not open the stored keys of ", quote(account.name));
}

// Keys of the types that do not work on this host are left out of a key set. If that left out the whole of
// the active version, an older one, such as that of an old password, would take its place.
Result<> check_active_version_is_usable(const Account& account, const std::vector<SealedKey>& stored) {
  const auto rank = [](const SealedKey& key) {
    return std::tuple(!key.is_prepared, key.version, !krb::is_withheld_enctype(key.enctype));
  };
  const auto best = std::ranges::max_element(stored, {}, rank);
  if (best == stored.end() || !krb::is_withheld_enctype(best->enctype)) return {};
  return fail(cause::no_common_enctype, quote(account.name), " needs a new password or new keys",
              krb::withheld_enctypes_note());
}

}  // namespace

Result<> create_master_keys(const Settings& settings) {
  TRY(MasterKeys::create(settings, MasterClass::service));
  return MasterKeys::create(settings, MasterClass::password);
}

bool is_among(ByteView password, const krb::KeySet& keys, std::int64_t depth) {
  std::optional<std::uint32_t> tried;
  for (const krb::LongTermKey& held : keys) {
    if (held.version == std::exchange(tried, held.version) || held.iterations == 0) continue;
    if (depth-- == 0) break;
    if (same_secret(krb::Key::from_password(held.key.type(), password, held.salt, held.iterations).bytes(),
                    held.key.bytes())) {
      return true;
    }
  }
  return false;
}

Result<Keyring> Keyring::open(const Settings& settings, Store& store, KeyAccess key_access,
                              std::function<Instant()> clock) {
  if (settings.foreign_kdc) {
    return fail(cause::bad_settings, "beside a foreign KDC, passwords and keys are that KDC's to manage");
  }
  Keyring keyring(store, settings.realm, std::move(clock));
  TRY_ASSIGN(service_master, MasterKeys::load(settings, MasterClass::service));
  TRY(service_master.active(store));
  keyring.service_master_ = std::move(service_master);
  if (key_access == KeyAccess::all_keys) {
    TRY_ASSIGN(password_master, MasterKeys::load(settings, MasterClass::password));
    TRY(password_master.active(store));
    keyring.password_master_ = std::move(password_master);
  }
  TRY_ASSIGN(krbtgt, store.account(krb::Principal::ticket_granting(settings.realm).name()));
  if (krbtgt) TRY(keyring.keys_of(*krbtgt));
  return keyring;
}

Result<MasterKeys*> Keyring::master_for(const Account& account) {
  auto& master =
      account.kind == Kind::user || account.kind == Kind::changepw ? password_master_ : service_master_;
  if (!master) return fail(cause::internal, "this program may not read the keys of ", quote(account.name));
  return &*master;
}

// Returns the account's keys. If `served` is given, returns the keys that are derived from them for that
// application.
Result<krb::KeySet> Keyring::own_keys(const Account& account, const krb::Principal* served) {
  TRY(master_for(account));
  const std::string place = cat(account.id, name_of(account.kind), account.name.size(), " ", account.name,
                                served != nullptr ? served->text() : "");
  Unsealed* known = unsealed_.find(place);
  const std::optional<std::uint64_t> generation = store_->generation();
  if (known != nullptr && generation && known->compared_in == generation) return krb::copy_of(known->keys);
  TRY_ASSIGN(stored, store_->keys(account));
  if (known != nullptr && known->stored == stored) {
    known->compared_in = generation;
    return krb::copy_of(known->keys);
  }
  TRY_ASSIGN(keys, open_keys(account, stored));
  if (served != nullptr) keys = krb::served_keys(keys, *served);

  for (krb::LongTermKey& held : keys) held.key.keep_derived_keys();
  return krb::copy_of(unsealed_.put(place, {std::move(stored), std::move(keys), generation}).keys);
}

Result<krb::KeySet> Keyring::open_keys(const Account& account, const std::vector<SealedKey>& stored) {
  TRY_ASSIGN(master, master_for(account));
  TRY(check_active_version_is_usable(account, stored));
  krb::KeySet keys;
  keys.reserve(stored.size());
  for (const SealedKey& each : stored) {
    if (krb::is_withheld_enctype(each.enctype)) continue;
    TRY_ASSIGN(opened, unseal(*master, account, each));
    TRY_ASSIGN(key, krb::Key::of({each.enctype, opened.plaintext.view()}));
    keys.push_back({each.version, std::move(key), each.salt, each.iterations});
  }
  krb::put_in_order(keys);
  if (const auto prepared = std::ranges::find(stored, true, &SealedKey::is_prepared);
      prepared != stored.end()) {
    const auto is_prepared = [&](const krb::LongTermKey& key) { return key.version >= prepared->version; };
    std::ranges::rotate(keys, std::ranges::find_if_not(keys, is_prepared));
  }
  return keys;
}

Result<krb::KeySet> Keyring::keys_of(const Account& account, const std::optional<krb::Principal>& asked_as) {
  if (account.kind != Kind::served) return own_keys(account);
  TRY_ASSIGN(pvf, store_->account(krb::Principal::pvf(account.pvf, realm_).name()));
  if (!pvf) return fail(cause::internal, "the PVF of ", quote(account.name), " is not in the store");

  TRY_ASSIGN(application, krb::Principal::parse(account.name, realm_));
  return own_keys(*pvf, asked_as ? &*asked_as : &application);
}

Result<krb::KeySet> Keyring::keys_to_replace(const Account& account) {
  Result<krb::KeySet> keys = keys_of(account);
  if (keys.failed_with(cause::no_common_enctype)) return krb::KeySet();
  return keys;
}

Result<krb::KeySet> Keyring::current_keys_of(const Account& account) {
  TRY_ASSIGN(keys, keys_of(account));
  if (account.kind != Kind::user) return keys;
  const std::uint32_t newest = keys.empty() ? 0 : keys.front().version;
  std::erase_if(keys, [newest](const krb::LongTermKey& held) { return held.version != newest; });
  return keys;
}

Result<std::vector<SealedKey>> Keyring::seal(const Account& account, const krb::KeySet& keys) {
  TRY_ASSIGN(master, master_for(account));
  TRY_ASSIGN(active, master->active(*store_));
  std::vector<SealedKey> stored;
  for (const krb::LongTermKey& each : keys) {
    SealedKey& key =
        stored.emplace_back(SealedKey{each.version, each.key.type().number, each.salt, each.iterations});
    key.sealed = master->seal(active, associated_data_of(account, key), each.key.bytes());
    key.since = whole_seconds(clock_());
  }
  return stored;
}

Result<> Keyring::set_keys(const Account& account, const krb::KeySet& keys) {
  TRY_ASSIGN(stored, seal(account, keys));
  return store_->put_keys(account, stored);
}

Result<> Keyring::prepare_keys(const Account& account, std::optional<ByteView> password) {
  TRY_ASSIGN(keys, next_keys(account, password));
  TRY_ASSIGN(prepared, seal(account, keys));
  TRY_ASSIGN(stored, store_->keys(account));
  for (SealedKey& key : prepared) stored.emplace_back(std::move(key)).is_prepared = true;
  return store_->put_keys(account, stored);
}

Result<bool> Keyring::reseal(const Account& account) {
  TRY_ASSIGN(master, master_for(account));
  TRY_ASSIGN(active, master->active(*store_));
  TRY_ASSIGN(stored, store_->keys(account));
  bool is_changed = false;
  for (SealedKey& key : stored) {
    TRY_ASSIGN(opened, unseal(*master, account, key));
    if (opened.key == active) continue;
    key.sealed = master->seal(active, associated_data_of(account, key), opened.plaintext.view());
    is_changed = true;
  }
  if (is_changed) TRY(store_->put_keys(account, stored));
  return is_changed;
}

Result<std::vector<SealedKey>> Keyring::resealed(std::vector<SealedKey> keys, const Account& from,
                                                 const Account& to) {
  TRY_ASSIGN(master, master_for(from));
  TRY_ASSIGN(active, master->active(*store_));
  for (SealedKey& key : keys) {
    TRY_ASSIGN(opened, unseal(*master, from, key));
    key.sealed = master->seal(active, associated_data_of(to, key), opened.plaintext.view());
  }
  return keys;
}

Result<std::uint32_t> Keyring::next_version(const Account& account) {
  TRY_ASSIGN(old, store_->keys(account));
  return old.empty() ? 1 : std::ranges::max(old, {}, &SealedKey::version).version + 1;
}

Result<krb::KeySet> Keyring::next_keys(const Account& account, std::optional<ByteView> password) {
  TRY_ASSIGN(version, next_version(account));
  krb::KeySet keys;
  if (!password) {
    for (const krb::Enctype& type : krb::usable_enctypes()) keys.push_back({version, krb::Key::random(type)});
    return keys;
  }
  TRY_ASSIGN(name, krb::Principal::parse(account.name, realm_));
  const std::string salt = name.default_salt();
  for (const krb::Enctype& type : krb::usable_enctypes()) {
    keys.push_back({version, krb::Key::from_password(type, *password, salt, type.default_iterations), salt,
                    type.default_iterations});
  }
  return keys;
}

Result<> Keyring::set_random_keys(const Account& account) {
  TRY_ASSIGN(keys, next_keys(account, std::nullopt));
  return set_keys(account, keys);
}

Result<> Keyring::set_password(const Account& account, ByteView password, const PasswordChange& change) {
  const bool is_allowed_service = account.kind == Kind::service && change.is_for_service;
  if (account.kind != Kind::user && account.kind != Kind::trust && !is_allowed_service) {
    return fail(cause::forbidden, quote(account.name),
                " is a service, whose keys are random; `sesamectl keytab` exports them");
  }
  TRY_ASSIGN(keys, next_keys(account, password));
  const std::uint32_t version = keys.front().version;
  // The history keeps one key for each old password, which is enough to recognise that password.
  if (change.history > 1) {
    TRY_ASSIGN(old, keys_to_replace(account));
    for (krb::LongTermKey& held : old) {
      if (held.version != keys.back().version && version - held.version < change.history) {
        keys.push_back(std::move(held));
      }
    }
  }
  TRY(set_keys(account, keys));

  TRY_ASSIGN(state, store_->login_state(account));
  state.failures = 0;
  state.password_set = change.now;
  const std::optional<Seconds> lifetime = change.must_change ? Seconds(0) : change.lifetime;
  state.password_expires = lifetime ? std::optional<Instant>(change.now + *lifetime) : std::nullopt;
  state.changed_with = change.changed_with;
  return store_->put_login_state(account, state);
}

}  // namespace sesame::store
