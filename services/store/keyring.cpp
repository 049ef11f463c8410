#include "services/store/keyring.hpp"

#include "libbase/crypto/random.hpp"

namespace sesame::store {
namespace {

// The line that opens a master key's file, and gives its format. The key's bytes follow.
constexpr std::string_view kMasterKeyHeading = "sesame master key 1\n";

Result<crypto::AesGcm> load_master_key(const std::string& path) {
  TRY_ASSIGN(file, read_key_file(path));
  if (!text_of(file.view()).starts_with(kMasterKeyHeading) ||
      file.size() != kMasterKeyHeading.size() + crypto::AesGcm::kKeySize) {
    return fail(Cause::bad_settings, quote(path), " is not a master key of format 1");
  }
  return crypto::AesGcm(file.view().last(crypto::AesGcm::kKeySize));
}

// What a key is sealed together with, so that it cannot be moved to another account or version.
Bytes place_of(const Account& account, const SealedKey& key) {
  Bytes place;
  append_big_endian(place, static_cast<std::uint64_t>(account.id));
  append_big_endian(place, key.version);
  append_big_endian(place, static_cast<std::uint32_t>(key.enctype));
  append(place, bytes_of(account.name));
  return place;
}

}  // namespace

Result<> create_master_keys(const Settings& settings) {
  for (const std::string& path : {settings.store.service_master_key, settings.store.password_master_key}) {
    Secret file = Secret::copy_of(bytes_of(kMasterKeyHeading));
    file.append(crypto::random_secret(crypto::AesGcm::kKeySize).view());
    TRY(replace_file(path, file.view(), kPrivateFile));
  }
  return {};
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

Result<Keyring> Keyring::open(const Settings& settings, Store& store, Reach reach) {
  if (settings.foreign_kdc) {
    return fail(Cause::bad_settings, "beside a foreign KDC, passwords and keys are that KDC's to manage");
  }
  Keyring keyring(store, settings.realm);
  TRY_ASSIGN(service_master, load_master_key(settings.store.service_master_key));
  keyring.service_master_ = std::move(service_master);
  if (reach == Reach::all_keys) {
    TRY_ASSIGN(password_master, load_master_key(settings.store.password_master_key));
    keyring.password_master_ = std::move(password_master);
  }
  TRY_ASSIGN(krbtgt, store.account(krb::Principal::ticket_granting(settings.realm).name()));
  if (krbtgt) TRY(keyring.keys_of(*krbtgt));
  return keyring;
}

Result<crypto::AesGcm*> Keyring::master_for(const Account& account) {
  auto& master =
      account.kind == Kind::user || account.kind == Kind::changepw ? password_master_ : service_master_;
  if (!master) return fail(Cause::internal, "this program may not read the keys of ", quote(account.name));
  return &*master;
}

Result<krb::KeySet> Keyring::own_keys(const Account& account) {
  TRY_ASSIGN(master, master_for(account));
  TRY_ASSIGN(stored, store_->keys(account));
  krb::KeySet keys;
  for (SealedKey& each : stored) {
    const ByteView sealed = each.sealed;
    const std::size_t split = sealed.size() - std::min(sealed.size(), crypto::AesGcm::kTagSize);
    const auto plain = master->open({place_of(account, each)}, sealed.first(split), sealed.subspan(split));
    if (!plain) {
      return fail(Cause::bad_settings, "the master key does not open the stored keys of ",
                  quote(account.name));
    }
    TRY_ASSIGN(key, krb::Key::of({each.enctype, plain->view()}));
    keys.push_back({each.version, std::move(key), std::move(each.salt), each.iterations});
  }
  krb::put_in_order(keys);
  return keys;
}

Result<krb::KeySet> Keyring::keys_of(const Account& account, const std::optional<krb::Principal>& asked_as) {
  if (account.kind != Kind::served) return own_keys(account);
  TRY_ASSIGN(pvf, store_->account(krb::Principal::pvf(account.pvf, realm_).name()));
  if (!pvf) return fail(Cause::internal, "the PVF of ", quote(account.name), " is not in the store");
  TRY_ASSIGN(pvf_keys, own_keys(*pvf));
  TRY_ASSIGN(application, krb::Principal::parse(account.name, realm_));
  return krb::served_keys(pvf_keys, asked_as.value_or(application));
}

Result<krb::KeySet> Keyring::current_keys_of(const Account& account) {
  TRY_ASSIGN(keys, keys_of(account));
  const std::uint32_t newest = keys.empty() ? 0 : keys.front().version;
  std::erase_if(keys, [newest](const krb::LongTermKey& held) { return held.version != newest; });
  return keys;
}

Result<> Keyring::set_keys(const Account& account, const krb::KeySet& keys) {
  TRY_ASSIGN(master, master_for(account));
  std::vector<SealedKey> stored;
  for (const krb::LongTermKey& each : keys) {
    SealedKey& key =
        stored.emplace_back(SealedKey{each.version, each.key.type().number, each.salt, each.iterations});
    crypto::AesGcm::Sealed sealed = master->seal({place_of(account, key)}, each.key.bytes());
    key.sealed = std::move(sealed.ciphertext);
    append(key.sealed, sealed.tag);
  }
  return store_->put_keys(account, stored);
}

Result<std::uint32_t> Keyring::next_version(const Account& account) {
  TRY_ASSIGN(old, store_->keys(account));
  return old.empty() ? 1 : std::ranges::max(old, {}, &SealedKey::version).version + 1;
}

Result<> Keyring::set_random_keys(const Account& account) {
  TRY_ASSIGN(version, next_version(account));
  krb::KeySet keys;
  for (const krb::Enctype& type : krb::kEnctypes) keys.push_back({version, krb::Key::random(type)});
  return set_keys(account, keys);
}

Result<> Keyring::set_password(const Account& account, ByteView password, const PasswordChange& change) {
  if (account.kind != Kind::user && account.kind != Kind::trust) {
    return fail(Cause::forbidden, quote(account.name),
                " is a service, whose keys are random; `sesamectl keytab` exports them");
  }
  TRY_ASSIGN(name, krb::Principal::parse(account.name, realm_));
  TRY_ASSIGN(version, next_version(account));
  const std::string salt = name.default_salt();
  krb::KeySet keys;
  for (const krb::Enctype& type : krb::kEnctypes) {
    keys.push_back({version, krb::Key::from_password(type, password, salt, type.default_iterations), salt,
                    type.default_iterations});
  }
  if (change.history > 1) {  // One key of an old password is enough to know it again.
    TRY_ASSIGN(old, own_keys(account));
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
  state.password_expires = change.must_change ? std::optional(change.now) : std::nullopt;
  state.changed_with = change.changed_with;
  return store_->put_login_state(account, state);
}

}  // namespace sesame::store
