#include "libtoken/kerberos/encryption.hpp"

#include <map>
#include <mutex>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/kdf.hpp"
#include "libbase/crypto/random.hpp"

namespace sesame::krb {
namespace {

constexpr std::size_t kConfounderSize = crypto::kAesBlockSize;
constexpr std::array<std::uint8_t, crypto::kAesBlockSize> kZeroIv{};

// The last octet of a derivation's constant (RFC 3961 §5.3).
enum class Purpose : std::uint8_t { checksum = 0x99, encryption = 0xaa, integrity = 0x55 };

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

// RFC 3962 §6, RFC 8009 §5
class PseudoRandom {
 public:
  explicit PseudoRandom(const Key& key) : key_(&key) {
    const Enctype& type = key.type();
    if (type.is_rfc8009()) return;
    const ShortSecret derived = Deriver(type, key.bytes()).derive(bytes_of("prf"), type.key_size);
    aes_.emplace(derived.view());
  }

  ShortSecret of(crypto::Parts input) {
    const Enctype& type = key_->type();
    if (!aes_) {
      Secret context;
      for (const ByteView part : input) context.append(part);
      return ShortSecret(
          crypto::kbkdf(type.hash, key_->bytes(), bytes_of("prf"), context.view(), 2 * type.mac_size).view());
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
  const Key* key_;
  std::optional<crypto::AesBlock> aes_;
};

// Adds PRF+ (RFC 6113 §5.1) to `sum`, bit by bit.
void mix_in(const Key& key, const Pepper& pepper, MutableBytes sum) {
  PseudoRandom function(key);
  for (std::uint8_t counter = 1; !sum.empty(); ++counter) {
    const ShortSecret block = function.of(counter, pepper);
    const ByteView added = block.view().first(std::min(block.size(), sum.size()));
    std::ranges::transform(added, sum, sum.begin(), std::bit_xor());
    sum = sum.subspan(added.size());
  }
}

}  // namespace

// A cache of what is derived from one key: at most a cipher and a checksum's key for each usage.
class DerivedKeys {
 public:
  template <class Use>
  static auto with_cipher(const Key& key, Usage usage, Use use) {
    return with(
        &DerivedKeys::ciphers_, key, usage, [&] { return Cipher(key, usage); }, use);
  }

  template <class Use>
  static auto with_checksum_key(const Key& key, Usage usage, Use use) {
    return with(
        &DerivedKeys::checksum_keys_, key, usage, [&] { return checksum_key(key, usage); }, use);
  }

 private:
  template <class Prepared, class Prepare, class Use>
  static auto with(std::map<Usage, Prepared> DerivedKeys::*table, const Key& key, Usage usage,
                   Prepare prepare, Use use) {
    DerivedKeys* kept = key.material_->derived.get();
    if (kept == nullptr) {
      Prepared once = prepare();
      return use(once);
    }
    const std::scoped_lock lock(kept->mutex_);
    auto found = (kept->*table).find(usage);
    if (found == (kept->*table).end()) found = (kept->*table).emplace(usage, prepare()).first;
    return use(found->second);
  }

  std::mutex mutex_;
  std::map<Usage, Cipher> ciphers_;
  std::map<Usage, crypto::Hmac> checksum_keys_;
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
  *this = Key(*type_, bytes(), std::make_shared<DerivedKeys>());
}

const Enctype* find_enctype(std::int32_t number) {
  const auto* found = std::ranges::find(kEnctypes, number, &Enctype::number);
  return found == kEnctypes.end() ? nullptr : found;
}

std::string enctype_name(std::int32_t number) {
  const Enctype* type = find_enctype(number);
  return type != nullptr ? std::string(type->name) : cat("type ", number);
}

Result<Key> Key::of(const EncryptionKey& key) {
  const Enctype* type = find_enctype(key.enctype);
  if (type == nullptr) {
    return fail(cause::no_common_enctype, "a key is of encryption type ", key.enctype, ", not AES");
  }
  if (key.value.size() != type->key_size) {
    return fail(cause::malformed, "a key for ", type->name, " has the wrong length");
  }
  return Key(*type, key.value);
}

Key Key::random(const Enctype& type) {
  return {type, crypto::random_secret(type.key_size).view()};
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
  mix_in(*this, pepper, mixed.span());
  mix_in(other, others_pepper, mixed.span());
  return {*type_, mixed.view()};
}

Cipher::Cipher(const Key& key, Usage usage)
    : Cipher(key.type(), [&] {
        Deriver deriver(key.type(), key.bytes());
        return Keys{deriver.derive(usage, Purpose::encryption), deriver.derive(usage, Purpose::integrity)};
      }()) {}

Cipher::Cipher(const Enctype& type, const Keys& keys)
    : type_(&type), aes_(keys.encryption.view()), hmac_(type.hash, keys.integrity.view()) {}

// RFC 3961 §5.3 takes the MAC of the plaintext; RFC 8009 §5 of the IV and the ciphertext.
Bytes Cipher::encrypt(crypto::Parts plaintext, ByteView heading) {
  std::size_t size = kConfounderSize;
  for (const ByteView part : plaintext) size += part.size();
  Bytes out(heading.size() + size + type_->mac_size);
  const MutableBytes body = copy_bytes(heading, out).first(size);
  const MutableBytes mac = MutableBytes(out).last(type_->mac_size);
  crypto::fill_random(body.first(kConfounderSize));
  MutableBytes rest = body.subspan(kConfounderSize);
  for (const ByteView part : plaintext) rest = copy_bytes(part, rest);

  if (!type_->is_rfc8009()) hmac_.compute({body}, mac);
  aes_.encrypt(body, body);
  if (type_->is_rfc8009()) hmac_.compute({kZeroIv, body}, mac);
  return out;
}

Result<Secret> Cipher::decrypt(ByteView ciphertext) {
  const auto altered = [] {
    return fail(cause::bad_integrity, "it was altered, or encrypted under another key");
  };
  if (ciphertext.size() < kConfounderSize + type_->mac_size) return altered();
  const ByteView body = ciphertext.first(ciphertext.size() - type_->mac_size);
  const ByteView mac = ciphertext.last(type_->mac_size);

  if (type_->is_rfc8009() && !hmac_.verify({kZeroIv, body}, mac, type_->mac_size)) return altered();
  Secret plain(body.size());
  aes_.decrypt(body, plain.span());
  if (!type_->is_rfc8009() && !hmac_.verify({plain.view()}, mac, type_->mac_size)) return altered();
  plain.trim(kConfounderSize, 0);
  return plain;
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
  return {key.type().number, key_version,
          DerivedKeys::with_cipher(key, usage, [&](Cipher& cipher) { return cipher.encrypt({plaintext}); })};
}

Result<Secret> decrypt(const Key& key, Usage usage, const EncryptedData& encrypted) {
  if (encrypted.enctype != key.type().number) {
    return fail(cause::bad_integrity, "it is encrypted with ", enctype_name(encrypted.enctype),
                ", but the key is for ", key.type().name);
  }
  return DerivedKeys::with_cipher(key, usage,
                                  [&](Cipher& cipher) { return cipher.decrypt(encrypted.cipher); });
}

}  // namespace sesame::krb
