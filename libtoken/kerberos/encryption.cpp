#include "libtoken/kerberos/encryption.hpp"

#include <map>
#include <mutex>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/kdf.hpp"
#include "libbase/crypto/nonce.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/kerberos/sign_only.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"

namespace sesame::krb {
namespace {

constexpr std::size_t kConfounderSize = crypto::kAesBlockSize;
constexpr std::array<std::uint8_t, crypto::kAesBlockSize> kZeroIv{};

// The last octet of a derivation's constant (RFC 3961 §5.3).
enum class Purpose : std::uint8_t { checksum = 0x99, encryption = 0xaa, integrity = 0x55 };

}  // namespace

// NOLINTBEGIN(misc-use-internal-linkage): DerivedKeys holds these types, so GCC wants them external.

// Derives keys from one key, whose bytes must outlive this object.
class Deriver {
 public:
  Deriver(const Enctype& type, ByteView key) : type_(&type), key_(key) {
    if (!type.is_rfc8009()) aes_.emplace(key);
  }

  ShortSecret derive(ByteView constant, std::size_t size) {
    if (aes_) return crypto::krb5kdf(*aes_, size, constant);
    return ShortSecret(crypto::kbkdf(type_->hash, key_, constant, {}, size).view());  // RFC 8009 §3
  }

  ShortSecret derive(Usage usage, Purpose purpose) {
    std::array<std::uint8_t, 5> constant{};
    store_big_endian(static_cast<std::uint32_t>(usage), constant);
    constant.back() = static_cast<std::uint8_t>(purpose);
    const bool is_mac_sized = type_->is_rfc8009() && purpose != Purpose::encryption;  // RFC 8009 §5
    return derive(constant, is_mac_sized ? type_->mac_size : type_->key_size);
  }

 private:
  const Enctype* type_;
  ByteView key_;
  std::optional<crypto::AesBlock> aes_;
};

// Computes the pseudo-random function (RFC 3962 §6, RFC 8009 §5) of a key, whose bytes must outlive this
// object.
class PseudoRandom {
 public:
  explicit PseudoRandom(const Key& key) : type_(&key.type()), key_(key.bytes()) {
    if (type_->is_rfc8009()) return;
    crypto::AesBlock& aes = aes_.emplace(key_);
    aes.set_key(crypto::krb5kdf(aes, type_->key_size, bytes_of("prf")).view());
  }

  ShortSecret of(crypto::Parts input) {
    const Enctype& type = *type_;
    if (!aes_) {
      Secret context;
      for (const ByteView part : input) context.append(part);
      return ShortSecret(
          crypto::kbkdf(type.hash, key_, bytes_of("prf"), context.view(), 2 * type.mac_size).view());
    }
    ShortSecret block(crypto::kAesBlockSize);
    crypto::digest(type.hash, input, block.span());
    aes_->encrypt(block.view(), block.span());
    return block;
  }

  ShortSecret of(std::uint8_t counter, const Pepper& pepper) {
    if (!aes_) return of({{&counter, 1}, bytes_of(pepper.text())});
    ShortSecret block(crypto::kAesBlockSize);
    aes_->encrypt(pepper.hash(counter), block.span());
    return block;
  }

 private:
  const Enctype* type_;
  ByteView key_;
  std::optional<crypto::AesBlock> aes_;
};

// NOLINTEND(misc-use-internal-linkage)

namespace {

// Adds PRF+ (RFC 6113 §5.1) to `sum`, bit by bit.
void mix_in(PseudoRandom& function, const Pepper& pepper, MutableBytes sum) {
  for (std::uint8_t counter = 1; !sum.empty(); ++counter) {
    const ShortSecret block = function.of(counter, pepper);
    const ByteView added = block.view().first(std::min(block.size(), sum.size()));
    std::ranges::transform(added, sum, sum.begin(), std::bit_xor());
    sum = sum.subspan(added.size());
  }
}

// Borrows the encryption key and the integrity key of one usage, and protects messages with them.
struct UsageKeys {
  const Enctype& type;
  crypto::AesCts& aes;
  crypto::Hmac& hmac;

  Bytes encrypt(crypto::Parts plaintext, ByteView heading = {}, SignOnlyList sign_only = {}) const;
  Result<Secret> decrypt(ByteView ciphertext, SignOnlyList sign_only = {}) const;
};

// Returns what the MAC covers of a body, which begins with the confounder. It may be kept in `storage`.
ByteView covered_by_mac(ByteView body, SignOnlyList sign_only, Secret& storage) {
  if (sign_only.empty()) return body;
  storage = interleave(body, sign_only, kConfounderSize);
  return storage.view();
}

// RFC 3961 §5.3 takes the MAC of the plaintext; RFC 8009 §5 of the IV and the ciphertext.
Bytes UsageKeys::encrypt(crypto::Parts plaintext, ByteView heading, SignOnlyList sign_only) const {
  std::size_t size = kConfounderSize;
  for (const ByteView part : plaintext) size += part.size();
  Bytes out(heading.size() + size + type.mac_size);
  const MutableBytes body = copy_bytes(heading, out).first(size);
  const MutableBytes mac = MutableBytes(out).last(type.mac_size);
  crypto::fill_nonce(body.first(kConfounderSize));
  MutableBytes rest = body.subspan(kConfounderSize);
  for (const ByteView part : plaintext) rest = copy_bytes(part, rest);

  Secret storage;
  if (!type.is_rfc8009()) hmac.compute({covered_by_mac(body, sign_only, storage)}, mac);
  aes.encrypt(body, body);
  if (type.is_rfc8009()) hmac.compute({kZeroIv, covered_by_mac(body, sign_only, storage)}, mac);
  return out;
}

Result<Secret> UsageKeys::decrypt(ByteView ciphertext, SignOnlyList sign_only) const {
  const auto altered = [] {
    return fail(cause::bad_integrity, "it was altered, or encrypted under another key");
  };
  if (ciphertext.size() < kConfounderSize + type.mac_size) return altered();
  const ByteView body = ciphertext.first(ciphertext.size() - type.mac_size);
  const ByteView mac = ciphertext.last(type.mac_size);

  Secret storage;
  if (type.is_rfc8009() &&
      !hmac.verify({kZeroIv, covered_by_mac(body, sign_only, storage)}, mac, type.mac_size)) {
    return altered();
  }
  Secret plain(body.size());
  aes.decrypt(body, plain.span());
  if (!type.is_rfc8009() &&
      !hmac.verify({covered_by_mac(plain.view(), sign_only, storage)}, mac, type.mac_size)) {
    return altered();
  }
  plain.trim(kConfounderSize, 0);
  return plain;
}

}  // namespace

// Holds what has been prepared from one key, and is destroyed with the last copy of that key. Each `with_`
// function calls `use` with a prepared key, and holds the lock meanwhile if the key has such an object.
class DerivedKeys {
 public:
  enum class Retention : std::uint8_t {
    // The keys of each usage are derived once. This suits a key that protects many messages.
    every_usage,
    // One set of OpenSSL's contexts is given the keys of each usage in turn. This suits a key that has
    // several usages with one message each, as an armor key does.
    last_usage,
  };

  explicit DerivedKeys(Retention retention) : retention_(retention) {}

  template <class Use>
  static auto with_cipher(const Key& key, Usage usage, Use use) {
    DerivedKeys* kept = key.material_->derived.get();
    if (kept == nullptr) {
      Cipher once(key, usage);
      return use(keys_of(once));
    }
    const std::scoped_lock lock(kept->mutex_);
    if (kept->retention_ == Retention::every_usage) {
      return use(keys_of(kept->ciphers_.try_emplace(usage, key, usage).first->second));
    }
    crypto::AesCts aes(kept->derive(key, usage, Purpose::encryption).view());
    return use(UsageKeys{key.type(), aes, kept->rekeyed_hmac(key, usage, Purpose::integrity)});
  }

  template <class Use>
  static auto with_checksum_key(const Key& key, Usage usage, Use use) {
    DerivedKeys* kept = key.material_->derived.get();
    if (kept == nullptr) {
      crypto::Hmac once = checksum_key(key, usage);
      return use(once);
    }
    const std::scoped_lock lock(kept->mutex_);
    if (kept->retention_ == Retention::last_usage)
      return use(kept->rekeyed_hmac(key, usage, Purpose::checksum));
    auto found = kept->checksum_keys_.find(usage);
    if (found == kept->checksum_keys_.end()) {
      found = kept->checksum_keys_.emplace(usage, checksum_key(key, usage)).first;
    }
    return use(found->second);
  }

  template <class Use>
  static auto with_pseudo_random(const Key& key, Use use) {
    DerivedKeys* kept = key.material_->derived.get();
    if (kept == nullptr) {
      PseudoRandom once(key);
      return use(once);
    }
    const std::scoped_lock lock(kept->mutex_);
    return use(kept->pseudo_random_ ? *kept->pseudo_random_ : kept->pseudo_random_.emplace(key));
  }

  static UsageKeys keys_of(Cipher& cipher) { return {*cipher.type_, cipher.aes_, cipher.hmac_}; }

 private:
  ShortSecret derive(const Key& key, Usage usage, Purpose purpose) {
    return (deriver_ ? *deriver_ : deriver_.emplace(key.type(), key.bytes())).derive(usage, purpose);
  }

  crypto::Hmac& rekeyed_hmac(const Key& key, Usage usage, Purpose purpose) {
    const ShortSecret derived = derive(key, usage, purpose);
    if (!hmac_) return hmac_.emplace(key.type().hash, derived.view());
    hmac_->set_key(derived.view());
    return *hmac_;
  }

  Retention retention_;
  std::mutex mutex_;
  std::optional<PseudoRandom> pseudo_random_;
  // These two members serve `every_usage`.
  std::map<Usage, Cipher> ciphers_;
  std::map<Usage, crypto::Hmac> checksum_keys_;
  // These two members serve `last_usage`.
  std::optional<Deriver> deriver_;
  std::optional<crypto::Hmac> hmac_;
};

Pepper::Pepper(std::string_view text) : text_(text) {
  std::uint8_t counter = 0;
  for (auto& hash : hashes_) crypto::digest(crypto::Hash::sha1, {{&++counter, 1}, bytes_of(text_)}, hash);
}

Key::Material::~Material() {
  wipe(bytes);
}

Key::Key(const Enctype& type, ByteView bytes, std::shared_ptr<DerivedKeys> derived) : type_(&type) {
  auto material = std::make_shared<Material>();
  copy_bytes(bytes, material->bytes);
  material->derived = std::move(derived);
  material_ = std::move(material);
}

// Were these inlined, GCC 12 would warn that an empty std::optional<Key> is read.
[[gnu::noinline]] Key::Key(Key&& other) noexcept = default;
[[gnu::noinline]] Key& Key::operator=(Key&& other) noexcept = default;
[[gnu::noinline]] Key::~Key() = default;

void Key::keep_derived_keys() {
  *this = Key(*type_, bytes(), std::make_shared<DerivedKeys>(DerivedKeys::Retention::every_usage));
}

const Enctype* find_enctype(std::int32_t number) {
  const std::span<const Enctype> types = usable_enctypes();
  const auto found = std::ranges::find(types, number, &Enctype::number);
  return found == types.end() ? nullptr : &*found;
}

std::string enctype_name(std::int32_t number) {
  const auto* type = std::ranges::find(kEnctypes, number, &Enctype::number);
  return type != kEnctypes.end() ? std::string(type->name) : cat("type ", number);
}

Result<Key> Key::of(const EncryptionKey& key) {
  const Enctype* type = find_enctype(key.enctype);
  if (type == nullptr) {
    if (is_withheld_enctype(key.enctype)) {
      return fail(cause::no_common_enctype, "a key is for ", enctype_name(key.enctype),
                  withheld_enctypes_note());
    }
    return fail(cause::no_common_enctype, "a key is of encryption type ", key.enctype, ", not AES");
  }
  if (key.value.size() != type->key_size) {
    return fail(cause::malformed, "a key for ", type->name, " has the wrong length");
  }
  return Key(*type, key.value);
}

Key Key::random(const Enctype& type) {
  ShortSecret bytes(type.key_size);
  crypto::fill_random(bytes.span());
  return {type, bytes.view()};
}

// RFC 3962 §4, RFC 8009 §4
Key Key::from_password(const Enctype& type, ByteView password, std::string_view salt,
                       std::uint32_t iterations) {
  const std::string full_salt =
      type.is_rfc8009() ? cat(type.name, std::string_view("\0", 1), salt) : std::string(salt);
  const Secret stretched =
      crypto::pbkdf2(type.hash, password, bytes_of(full_salt), iterations, type.key_size);
  return {type, Deriver(type, stretched.view()).derive(bytes_of("kerberos"), type.key_size).view()};
}

Key Key::for_served(std::string_view full_name) const {
  return {*type_, crypto::kbkdf(crypto::Hash::sha256, bytes(), bytes_of("sesame served application"),
                                bytes_of(full_name), type_->key_size)
                      .view()};
}

Secret Key::pseudo_random(crypto::Parts input) const {
  return Secret::copy_of(PseudoRandom(*this).of(input).view());
}

Key Key::combined(const Key& other, const Pepper& pepper, const Pepper& others_pepper) const {
  ShortSecret mixed(type_->key_size);
  DerivedKeys::with_pseudo_random(*this, [&](PseudoRandom& prf) { mix_in(prf, pepper, mixed.span()); });
  DerivedKeys::with_pseudo_random(other,
                                  [&](PseudoRandom& prf) { mix_in(prf, others_pepper, mixed.span()); });
  return {*type_, mixed.view(), std::make_shared<DerivedKeys>(DerivedKeys::Retention::last_usage)};
}

Cipher::Cipher(const Key& key, Usage usage)
    : Cipher(key.type(), [&] {
        Deriver deriver(key.type(), key.bytes());
        return Keys{deriver.derive(usage, Purpose::encryption), deriver.derive(usage, Purpose::integrity)};
      }()) {}

Cipher::Cipher(const Enctype& type, const Keys& keys)
    : type_(&type), aes_(keys.encryption.view()), hmac_(type.hash, keys.integrity.view()) {}

Bytes Cipher::encrypt(crypto::Parts plaintext, ByteView heading) {
  return UsageKeys{*type_, aes_, hmac_}.encrypt(plaintext, heading);
}

Result<Secret> Cipher::decrypt(ByteView ciphertext) {
  return UsageKeys{*type_, aes_, hmac_}.decrypt(ciphertext);
}

Bytes encrypt_with_sign_only(Cipher& cipher, crypto::Parts plaintext, SignOnlyList sign_only,
                             ByteView heading) {
  return DerivedKeys::keys_of(cipher).encrypt(plaintext, heading, sign_only);
}

Result<Secret> decrypt_with_sign_only(Cipher& cipher, ByteView ciphertext, SignOnlyList sign_only) {
  return DerivedKeys::keys_of(cipher).decrypt(ciphertext, sign_only);
}

crypto::Hmac checksum_key(const Key& key, Usage usage) {
  return {key.type().hash, Deriver(key.type(), key.bytes()).derive(usage, Purpose::checksum).view()};
}

Checksum make_checksum(const Key& key, Usage usage, ByteView message) {
  Checksum checksum{key.type().checksum_type, Bytes(key.type().mac_size)};
  DerivedKeys::with_checksum_key(key, usage,
                                 [&](crypto::Hmac& mac) { mac.compute({message}, checksum.value); });
  return checksum;
}

Result<> verify_checksum(const Key& key, Usage usage, ByteView message, const Checksum& checksum) {
  if (checksum.type != key.type().checksum_type) {
    return fail(cause::weak_checksum, "checksum type ", checksum.type, " is not the keyed one of ",
                key.type().name);
  }
  const auto matches = [&](crypto::Hmac& mac) {
    return mac.verify({message}, checksum.value, key.type().mac_size);
  };
  if (DerivedKeys::with_checksum_key(key, usage, matches)) return {};
  return fail(cause::request_modified, "the message does not match its checksum");
}

EncryptedData encrypt(const Key& key, Usage usage, ByteView plaintext,
                      std::optional<std::uint32_t> key_version) {
  return {key.type().number, key_version, DerivedKeys::with_cipher(key, usage, [&](const UsageKeys& keys) {
            return keys.encrypt({plaintext});
          })};
}

Result<Secret> decrypt(const Key& key, Usage usage, const EncryptedData& encrypted) {
  if (encrypted.enctype != key.type().number) {
    return fail(cause::bad_integrity, "it is encrypted with ", enctype_name(encrypted.enctype),
                ", but the key is for ", key.type().name);
  }
  return DerivedKeys::with_cipher(key, usage,
                                  [&](const UsageKeys& keys) { return keys.decrypt(encrypted.cipher); });
}

}  // namespace sesame::krb
