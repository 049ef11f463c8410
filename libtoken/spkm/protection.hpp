// Subkeys, checksums and encryption under a context key (RFC 2025 §2.4, §3.2).
#pragma once

#include "libbase/crypto/cipher.hpp"
#include "libbase/crypto/signature.hpp"
#include "libtoken/spkm/algorithms.hpp"
#include "libtoken/spkm/tokens.hpp"

namespace sesame::spkm {

// The algorithms that a handshake has agreed on. An algorithm's position in its list goes into its subkey.
struct Agreed {
  Algorithms integrity;
  Algorithms confidentiality;
  const Algorithm* one_way = nullptr;

  // Returns the size of the longest subkey that any of them needs.
  std::size_t longest_subkey() const;
};

// Derives a subkey (§2.4). `purpose` is 'C' for confidentiality or 'I' for integrity.
Secret derive_subkey(const Algorithm& one_way, ByteView context_key, char purpose, std::size_t position,
                     std::size_t size);

// Whether the algorithm is a signature that this kind of key can make.
bool signs_with(const Algorithm& algorithm, const crypto::PublicKey& key);

// These two sign and verify a header followed by data.
Bytes make_signature(const Algorithm& algorithm, const crypto::PrivateKey& key, ByteView header,
                     ByteView data = {});
[[nodiscard]] bool verify_signature(const Algorithm& algorithm, const crypto::PublicKey& key, ByteView header,
                                    ByteView data, ByteView signature);

// Protects the messages of one context. Every algorithm that is passed in must be one of those agreed.
class Protection {
 public:
  // The two fields of a wrap token's body.
  struct Encrypted {
    Bytes checksum;
    Bytes data;
  };

  Protection(Agreed agreed, Secret context_key, std::optional<crypto::PrivateKey> own = {},
             std::optional<crypto::PublicKey> peer = {});

  const Agreed& agreed() const { return agreed_; }
  ByteView context_key() const { return context_key_.view(); }

  // Whether this end can use `integrity` beside `cipher`, which is null for none.
  bool can_send(const Algorithm& integrity, const Algorithm* cipher) const;

  // These two make and verify the checksum of a message that is not encrypted.
  Bytes checksum(const Algorithm& integrity, ByteView header, ByteView data);
  [[nodiscard]] bool verify(const Algorithm& integrity, ByteView header, ByteView data, ByteView given);

  // These two protect and recover a message that is encrypted. `decrypt` returns nothing for any failure.
  Encrypted encrypt(const Algorithm& integrity, const Algorithm& cipher, ByteView header, ByteView data);
  std::optional<Secret> decrypt(const Algorithm& integrity, const Algorithm& cipher, ByteView header,
                                const WrapBody& body);

  // Returns the most by which a checksum and the data together are longer than the message.
  std::size_t growth(const Algorithm& integrity) const;

 private:
  Secret subkey(const Algorithm& algorithm) const;
  crypto::Hmac& hmac(const Algorithm& algorithm);
  crypto::AesGcm& gcm(const Algorithm& algorithm);
  Encrypted encrypt_des(const Algorithm& integrity, const Algorithm& cipher, ByteView header, ByteView data);
  std::optional<Secret> decrypt_des(const Algorithm& integrity, const Algorithm& cipher, ByteView header,
                                    const WrapBody& body);

  Agreed agreed_;
  Secret context_key_;
  std::optional<crypto::PrivateKey> own_key_;
  std::optional<crypto::PublicKey> peer_;
  std::optional<crypto::Hmac> hmac_;  // These two are prepared with their first message.
  std::optional<crypto::AesGcm> gcm_;
};

}  // namespace sesame::spkm
