#include "libtoken/kerberos/encryption.hpp"

#include "libbase/crypto/kdf.hpp"
#include "libbase/crypto/random.hpp"

namespace sesame::krb {
namespace {

constexpr std::size_t kConfounderSize = crypto::kAesBlockSize;
constexpr std::array<std::uint8_t, crypto::kAesBlockSize> kZeroIv{};

// The last octet of a derivation's constant (RFC 3961 §5.3).
enum class Purpose : std::uint8_t { checksum = 0x99, encryption = 0xaa, integrity = 0x55 };

Secret derive(const Enctype& type, ByteView key, ByteView constant, std::size_t size) {
  if (type.is_rfc8009()) return crypto::kbkdf(type.hash, key, constant, {}, size);  // RFC 8009 §3
  return crypto::krb5kdf(type.key_size == 16 ? "AES-128-CBC" : "AES-256-CBC", key, constant);
}

Secret derive(const Key& key, Usage usage, Purpose purpose) {
  std::array<std::uint8_t, 5> constant{};
  store_big_endian(static_cast<std::uint32_t>(usage), constant);
  constant.back() = static_cast<std::uint8_t>(purpose);
  const Enctype& type = key.type();
  const bool is_mac_sized = type.is_rfc8009() && purpose != Purpose::encryption;  // RFC 8009 §5
  return derive(type, key.bytes(), constant, is_mac_sized ? type.mac_size : type.key_size);
}

// PRF+ (RFC 6113 §5.1)
Secret stretch(const Key& key, std::string_view pepper, std::size_t size) {
  Secret stream;
  for (std::uint8_t counter = 1; stream.size() < size; ++counter) {
    stream.append(key.pseudo_random({{&counter, 1}, bytes_of(pepper)}).view());
  }
  return Secret::copy_of(stream.view().first(size));
}

}  // namespace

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
    return fail(Cause::no_common_enctype, "a key is of encryption type ", key.enctype, ", not AES");
  }
  if (key.value.size() != type->key_size) {
    return fail(Cause::malformed, "a key for ", type->name, " has the wrong length");
  }
  return Key(*type, Secret::copy_of(key.value));
}

Key Key::random(const Enctype& type) {
  return {type, crypto::random_secret(type.key_size)};
}

// RFC 3962 §4, RFC 8009 §4
Key Key::from_password(const Enctype& type, ByteView password, std::string_view salt,
                       std::uint32_t iterations) {
  const std::string full_salt =
      type.is_rfc8009() ? cat(type.name, std::string_view("\0", 1), salt) : std::string(salt);
  const Secret stretched =
      crypto::pbkdf2(type.hash, password, bytes_of(full_salt), iterations, type.key_size);
  return {type, derive(type, stretched.view(), bytes_of("kerberos"), type.key_size)};
}

Key Key::for_served(std::string_view full_name) const {
  return {*type_, crypto::kbkdf(crypto::Hash::sha256, bytes(), bytes_of("sesame served application"),
                                bytes_of(full_name), type_->key_size)};
}

// RFC 3962 §6, RFC 8009 §5
Secret Key::pseudo_random(crypto::Parts input) const {
  if (type_->is_rfc8009()) {
    Secret context;
    for (const ByteView part : input) context.append(part);
    return crypto::kbkdf(type_->hash, bytes(), bytes_of("prf"), context.view(), 2 * type_->mac_size);
  }
  Secret block(crypto::kAesBlockSize);
  crypto::digest(type_->hash, input, block.span());
  crypto::AesCts(derive(*type_, bytes(), bytes_of("prf"), type_->key_size).view())
      .encrypt(block.view(), block.span());
  return block;
}

Key Key::combined(const Key& other, std::string_view pepper, std::string_view others_pepper) const {
  Secret mixed = stretch(*this, pepper, type_->key_size);
  const Secret theirs = stretch(other, others_pepper, type_->key_size);
  for (std::size_t i = 0; i < mixed.size(); ++i) mixed.span()[i] ^= theirs.view()[i];
  return {*type_, std::move(mixed)};
}

Cipher::Cipher(const Key& key, Usage usage)
    : type_(&key.type()),
      aes_(derive(key, usage, Purpose::encryption).view()),
      hmac_(type_->hash, derive(key, usage, Purpose::integrity).view()) {}

// RFC 3961 §5.3 takes the MAC of the plaintext; RFC 8009 §5 of the IV and the ciphertext.
Bytes Cipher::encrypt(crypto::Parts plaintext) {
  std::size_t size = kConfounderSize;
  for (const ByteView part : plaintext) size += part.size();
  Bytes out(size + type_->mac_size);
  const MutableBytes body = MutableBytes(out).first(size);
  const MutableBytes mac = MutableBytes(out).subspan(size);
  crypto::fill_random(body.first(kConfounderSize));
  auto next = body.subspan(kConfounderSize).begin();
  for (const ByteView part : plaintext) next = std::ranges::copy(part, next).out;

  if (!type_->is_rfc8009()) hmac_.compute({body}, mac);
  aes_.encrypt(body, body);
  if (type_->is_rfc8009()) hmac_.compute({kZeroIv, body}, mac);
  return out;
}

Result<Secret> Cipher::decrypt(ByteView ciphertext) {
  const auto altered = [] {
    return fail(Cause::bad_integrity, "it was altered, or encrypted under another key");
  };
  if (ciphertext.size() < kConfounderSize + type_->mac_size) return altered();
  const ByteView body = ciphertext.first(ciphertext.size() - type_->mac_size);
  const ByteView mac = ciphertext.last(type_->mac_size);

  if (type_->is_rfc8009() && !hmac_.verify({kZeroIv, body}, mac, type_->mac_size)) return altered();
  Secret plain(body.size());
  aes_.decrypt(body, plain.span());
  if (!type_->is_rfc8009() && !hmac_.verify({plain.view()}, mac, type_->mac_size)) return altered();
  return Secret::copy_of(plain.view().subspan(kConfounderSize));
}

crypto::Hmac checksum_key(const Key& key, Usage usage) {
  return {key.type().hash, derive(key, usage, Purpose::checksum).view()};
}

Checksum make_checksum(const Key& key, Usage usage, ByteView message) {
  Checksum checksum{key.type().checksum_type, Bytes(key.type().mac_size)};
  checksum_key(key, usage).compute({message}, checksum.value);
  return checksum;
}

Result<> verify_checksum(const Key& key, Usage usage, ByteView message, const Checksum& checksum) {
  if (checksum.type != key.type().checksum_type) {
    return fail(Cause::weak_checksum, "checksum type ", checksum.type, " is not the keyed one of ",
                key.type().name);
  }
  if (checksum_key(key, usage).verify({message}, checksum.value, key.type().mac_size)) return {};
  return fail(Cause::request_modified, "the message does not match its checksum");
}

EncryptedData encrypt(const Key& key, Usage usage, ByteView plaintext,
                      std::optional<std::uint32_t> key_version) {
  return {key.type().number, key_version, Cipher(key, usage).encrypt({plaintext})};
}

Result<Secret> decrypt(const Key& key, Usage usage, const EncryptedData& encrypted) {
  if (encrypted.enctype != key.type().number) {
    return fail(Cause::bad_integrity, "it is encrypted with ", enctype_name(encrypted.enctype),
                ", but the key is for ", key.type().name);
  }
  return Cipher(key, usage).decrypt(encrypted.cipher);
}

}  // namespace sesame::krb
