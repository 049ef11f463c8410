// Encryption types 17 to 20: RFC 3961's framework with the AES profiles of RFC 3962 and RFC 8009.
#pragma once

#include "libbase/crypto/cipher.hpp"
#include "libtoken/kerberos/messages.hpp"

namespace sesame::krb {

// The parameters of one encryption type.
struct Enctype {
  std::int32_t number;
  std::string_view name;
  std::int32_t checksum_type;
  std::size_t key_size;
  crypto::Hash hash;
  std::size_t mac_size;
  std::uint32_t default_iterations;

  bool is_rfc8009() const { return hash != crypto::Hash::sha1; }
};

// The supported types, in the order of our preference. The first is the one that every peer has.
inline constexpr std::array<Enctype, 4> kEnctypes{{
    {18, "aes256-cts-hmac-sha1-96", 16, 32, crypto::Hash::sha1, 12, 4096},
    {17, "aes128-cts-hmac-sha1-96", 15, 16, crypto::Hash::sha1, 12, 4096},
    {20, "aes256-cts-hmac-sha384-192", 20, 32, crypto::Hash::sha384, 24, 32768},
    {19, "aes128-cts-hmac-sha256-128", 19, 16, crypto::Hash::sha256, 16, 32768},
}};

// Returns the type with that number, or null if we do not support it.
const Enctype* find_enctype(std::int32_t number);

// Returns a type's name for messages, whether we support it or not.
std::string enctype_name(std::int32_t number);

// The key usage numbers, which are from RFC 4120 §7.5.1 unless they are marked otherwise.
enum class Usage : std::uint16_t {
  mit_database = 0,
  encrypted_timestamp = 1,
  ticket = 2,
  as_reply = 3,
  tgs_authorization_session_key = 4,
  tgs_authorization_subkey = 5,
  tgs_checksum = 6,
  tgs_authenticator = 7,
  tgs_reply_session_key = 8,
  tgs_reply_subkey = 9,
  authenticator = 11,
  ap_reply = 12,
  private_message = 13,
  credentials = 14,
  for_user = 17,       // MS-SFU §2.2.1
  acceptor_seal = 22,  // These four are of RFC 4121 §2.
  acceptor_sign = 23,
  initiator_seal = 24,
  initiator_sign = 25,
  s4u_request = 26,  // These two are of MS-SFU §2.2.2.
  s4u_reply = 27,
  key_contribution = 44,  // RFC 8062 §7
  otp_request = 45,       // RFC 6560 §3.3
  armor_checksum = 50,    // These six are of RFC 6113 §5.4.
  armored_request = 51,
  armored_reply = 52,
  armor_finished = 53,
  client_challenge = 54,
  kdc_challenge = 55,
  request_checksum = 56,  // RFC 6806 §11
  cammac = 64,            // RFC 7751 §4
  spake = 65,             // RFC 9588 §4.3
  control_values = 1024,  // The rest are ours, from the range left to applications.
  evidence = 1026,
  login_record = 1030,
  delegation_evidence = 1032,
  cookie = 1034,
  freshness_token = 1036,
};

// A constant of KRB-FX-CF2. RFC 3962's pseudo-random function hashes its input before it uses the key, so a
// pepper that is kept is hashed only once.
class Pepper {
 public:
  explicit Pepper(std::string_view text);

  std::string_view text() const { return text_; }

  // Returns the hash of the counter, which is 1 or 2, and the text.
  ByteView hash(std::uint8_t counter) const { return hashes_.at(counter - 1U); }

 private:
  std::string text_;
  std::array<std::array<std::uint8_t, crypto::kAesBlockSize>, 2> hashes_{};
};

class DerivedKeys;

// A key of one encryption type. Copies share their bytes and whatever has been derived from them, all of
// which is wiped with the last copy. Any number of threads may use a key and its copies at once, as long as
// none of them assigns to, or calls `keep_derived_keys` on, an object that another is using.
class Key {
 public:
  Key(Key&& other) noexcept;
  Key& operator=(Key&& other) noexcept;
  Key& operator=(const Key&) = delete;
  ~Key();
  // Copies a key from a message, and checks its type and size.
  static Result<Key> of(const EncryptionKey& key);
  // Generates a new key.
  static Key random(const Enctype& type);
  // Derives a key with the type's string-to-key function.
  static Key from_password(const Enctype& type, ByteView password, std::string_view salt,
                           std::uint32_t iterations);

  // Derives the key of an application that this key's PVF serves. It differs for each name.
  Key for_served(std::string_view full_name) const;

  // Computes RFC 3961's pseudo-random function.
  Secret pseudo_random(crypto::Parts input) const;

  // Computes KRB-FX-CF2 (RFC 6113 §5.1). The result is of this key's type.
  Key combined(const Key& other, const Pepper& pepper, const Pepper& others_pepper) const;
  Key combined(const Key& other, std::string_view pepper, std::string_view others_pepper) const {
    return combined(other, Pepper(pepper), Pepper(others_pepper));
  }

  // Makes this key, and the copies that are made of it from now on, derive the keys of each usage only once.
  // Call it for a key that will be used often. Threads then take turns: each encryption, decryption or
  // checksum under the key or those copies holds one mutex from start to end.
  void keep_derived_keys();

  bool operator==(const Key& other) const {
    return type_ == other.type_ && same_secret(bytes(), other.bytes());
  }

  Key copy() const { return *this; }
  const Enctype& type() const { return *type_; }
  ByteView bytes() const { return ByteView(material_->bytes).first(type_->key_size); }
  // Returns the key as messages carry it. The result borrows the bytes.
  EncryptionKey wire() const { return {type_->number, bytes()}; }

 private:
  friend class DerivedKeys;

  struct Material {
    ~Material();

    std::array<std::uint8_t, 32> bytes{};
    std::shared_ptr<DerivedKeys> derived;
  };

  Key(const Enctype& type, ByteView bytes, std::shared_ptr<DerivedKeys> derived = nullptr);
  Key(const Key&) = default;

  const Enctype* type_;
  std::shared_ptr<const Material> material_;
};

// A key that is prepared for one usage. Only one thread may use it at a time.
class Cipher {
 public:
  Cipher(const Key& key, Usage usage);

  // Returns `heading` unchanged, followed by the ciphertext.
  Bytes encrypt(crypto::Parts plaintext, ByteView heading = {});
  // Returns the plaintext, and fails if the integrity check does.
  Result<Secret> decrypt(ByteView ciphertext);

 private:
  friend class DerivedKeys;

  struct Keys {
    ShortSecret encryption;
    ShortSecret integrity;
  };

  Cipher(const Enctype& type, const Keys& keys);
  const Enctype* type_;
  crypto::AesCts aes_;
  crypto::Hmac hmac_;
};

// Returns the HMAC that makes the key's checksums for a usage.
crypto::Hmac checksum_key(const Key& key, Usage usage);

// Makes a checksum of the key's own checksum type.
Checksum make_checksum(const Key& key, Usage usage, ByteView message);

// Verifies a checksum, which must be of the key's own checksum type: an unkeyed one proves nothing.
Result<> verify_checksum(const Key& key, Usage usage, ByteView message, const Checksum& checksum);

// These two encrypt and decrypt one message under a key.
EncryptedData encrypt(const Key& key, Usage usage, ByteView plaintext,
                      std::optional<std::uint32_t> key_version = {});
Result<Secret> decrypt(const Key& key, Usage usage, const EncryptedData& encrypted);

// Encodes a value and encrypts it.
template <class T>
EncryptedData seal(const Key& key, Usage usage, const T& value,
                   std::optional<std::uint32_t> key_version = {}) {
  return encrypt(key, usage, der::encode<Secret>(value).view(), key_version);
}

// Decrypts a value and decodes it. The result owns the plaintext from which the value borrows.
template <class T>
Result<Opened<T>> unseal(const Key& key, Usage usage, const EncryptedData& encrypted) {
  TRY_ASSIGN(plaintext, decrypt(key, usage, encrypted));
  TRY_ASSIGN(value, der::decode_padded<T>(plaintext.view()));
  return Opened<T>{std::move(plaintext), std::move(value)};
}

}  // namespace sesame::krb
