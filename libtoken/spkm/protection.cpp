#include "libtoken/spkm/protection.hpp"

#include <algorithm>

#include "libbase/crypto/legacy.hpp"
#include "libbase/crypto/random.hpp"

namespace sesame::spkm {
namespace {

namespace legacy = crypto::legacy;
using crypto::AesGcm;

constexpr std::size_t kBlock = legacy::kDesBlockSize;  // The size of a confounder too (§3.2.2.1).
constexpr std::size_t kHmacSize = 32;
constexpr std::size_t kGcmGrowth = AesGcm::kNonceSize + AesGcm::kTagSize;
constexpr std::string_view kSignatureLabel = "int-cksum";

Secret apply_one_way(const Algorithm& one_way, crypto::Parts input) {
  if (one_way.id == Algorithm::Id::md5) {
    legacy::Md5 value = legacy::md5(input);
    Secret output = Secret::copy_of(value);
    wipe(value);
    return output;
  }
  const bool is_wide = one_way.id == Algorithm::Id::sha384;
  Secret output(is_wide ? 48 : 32);
  crypto::digest(is_wide ? crypto::Hash::sha384 : crypto::Hash::sha256, input, output.span());
  return output;
}

Secret joined(ByteView header, ByteView data) {
  Secret both = Secret::copy_of(header);
  both.append(data);
  return both;
}

// Adds big-endian blocks modulo 2^64 - 1, and fills up the last block with zeros.
Bytes sum_of_blocks(ByteView header, ByteView data) {
  Secret padded = joined(header, data);
  padded.append(Bytes((kBlock - padded.size() % kBlock) % kBlock));
  std::uint64_t sum = 0;
  for (ByteCursor in(padded.view()); !in.rest().empty();) {
    const auto block = in.big_endian<std::uint64_t>();
    sum += block;
    if (sum < block) ++sum;
  }
  Bytes encoded;
  append_big_endian(encoded, sum == UINT64_MAX ? 0 : sum);
  return encoded;
}

// §3.2.2.2: what these two algorithms put inside the encryption when the cipher is DES-CBC. The others put
// nothing.
Bytes inner_checksum(const Algorithm& integrity, ByteView header, ByteView data) {
  if (integrity.id == Algorithm::Id::md5_des_cbc) return to_bytes(legacy::md5({header, data}));
  return integrity.id == Algorithm::Id::sum64_des_cbc ? sum_of_blocks(header, data) : Bytes();
}

Bytes seal_gcm(AesGcm& gcm, crypto::Parts associated, ByteView plaintext) {
  AesGcm::Sealed sealed = gcm.seal(associated, plaintext);
  append(sealed.ciphertext, sealed.tag);
  return std::move(sealed.ciphertext);
}

std::optional<Secret> open_gcm(AesGcm& gcm, crypto::Parts associated, ByteView sealed) {
  if (sealed.size() < kGcmGrowth) return std::nullopt;
  return gcm.open(associated, sealed.first(sealed.size() - AesGcm::kTagSize), sealed.last(AesGcm::kTagSize));
}

}  // namespace

std::size_t Agreed::longest_subkey() const {
  std::size_t longest = kBlock;
  for (const Algorithms* list : {&integrity, &confidentiality}) {
    for (const Algorithm* each : *list) longest = std::max(longest, each != nullptr ? each->key_size : 0);
  }
  return longest;
}

Secret derive_subkey(const Algorithm& one_way, ByteView context_key, char purpose, std::size_t position,
                     std::size_t size) {
  Secret stages;
  for (std::uint8_t stage = '0'; stages.size() < size; ++stage) {
    const std::array label{static_cast<std::uint8_t>(purpose), static_cast<std::uint8_t>('0' + position),
                           stage};
    stages.append(apply_one_way(one_way, {context_key, label, context_key}).view());
  }
  return Secret::copy_of(stages.view().last(size));
}

bool signs_with(const Algorithm& algorithm, const crypto::PublicKey& key) {
  return algorithm.is_signature() && key.is_rsa() == (algorithm.id != Algorithm::Id::ecdsa_sha256);
}

Bytes make_signature(const Algorithm& algorithm, const crypto::PrivateKey& key, ByteView header,
                     ByteView data) {
  const Secret message = joined(header, data);
  return algorithm.is_legacy ? legacy::rsa_md5_sign(key, message.view()).value() : key.sign(message.view());
}

bool verify_signature(const Algorithm& algorithm, const crypto::PublicKey& key, ByteView header,
                      ByteView data, ByteView signature) {
  if (!signs_with(algorithm, key)) return false;
  const Secret message = joined(header, data);
  return algorithm.is_legacy ? legacy::rsa_md5_verify(key, message.view(), signature)
                             : key.verify(message.view(), signature);
}

Protection::Protection(Agreed agreed, Secret context_key, std::optional<crypto::PrivateKey> own,
                       std::optional<crypto::PublicKey> peer)
    : agreed_(std::move(agreed)),
      context_key_(std::move(context_key)),
      own_key_(std::move(own)),
      peer_(std::move(peer)) {}

Secret Protection::subkey(const Algorithm& algorithm) const {
  const bool is_cipher = algorithm.kind == Algorithm::Kind::cipher;
  const Algorithms& list = is_cipher ? agreed_.confidentiality : agreed_.integrity;
  const auto position = static_cast<std::size_t>(std::ranges::find(list, &algorithm) - list.begin());
  return derive_subkey(*agreed_.one_way, context_key(), is_cipher ? 'C' : 'I', position, algorithm.key_size);
}

crypto::Hmac& Protection::hmac(const Algorithm& algorithm) {
  return hmac_ ? *hmac_ : hmac_.emplace(crypto::Hash::sha256, subkey(algorithm).view());
}

AesGcm& Protection::gcm(const Algorithm& algorithm) {
  return gcm_ ? *gcm_ : gcm_.emplace(subkey(algorithm).view());
}

bool Protection::can_send(const Algorithm& integrity, const Algorithm* cipher) const {
  if (integrity.is_signature()) return own_key_ && signs_with(integrity, own_key_->public_key());
  return integrity.id != Algorithm::Id::sum64_des_cbc ||
         (cipher != nullptr && cipher->id == Algorithm::Id::des_cbc);
}

Bytes Protection::checksum(const Algorithm& integrity, ByteView header, ByteView data) {
  if (integrity.is_signature()) return make_signature(integrity, own_key_.value(), header, data);
  if (integrity.id == Algorithm::Id::des_mac) {
    // FIPS 113 shortens a MAC by keeping its leftmost bits.
    const legacy::DesBlock block = legacy::des_cbc_mac(subkey(integrity).view(), {header, data});
    return to_bytes(ByteView(block).first(integrity.mac_size));
  }
  if (integrity.id == Algorithm::Id::md5_des_cbc) {
    return legacy::des_cbc_encrypt(subkey(integrity).view(),
                                   joined(crypto::random_bytes(kBlock), legacy::md5({header, data})).view());
  }
  Bytes mac(kHmacSize);
  hmac(integrity).compute({header, data}, mac);
  return mac;
}

bool Protection::verify(const Algorithm& integrity, ByteView header, ByteView data, ByteView given) {
  if (integrity.is_signature()) return peer_ && verify_signature(integrity, *peer_, header, data, given);
  if (integrity.id == Algorithm::Id::sum64_des_cbc) return false;  // It exists only inside an encryption.
  if (integrity.id != Algorithm::Id::md5_des_cbc)
    return same_secret(given, checksum(integrity, header, data));
  const auto confounded = legacy::des_cbc_decrypt(subkey(integrity).view(), given);
  return confounded && given.size() > kBlock &&
         same_secret(confounded->view().subspan(kBlock), legacy::md5({header, data}));
}

// A signature in the clear would let anybody test guesses at the plaintext, so AES-GCM encrypts the signature
// too.
Protection::Encrypted Protection::encrypt(const Algorithm& integrity, const Algorithm& cipher,
                                          ByteView header, ByteView data) {
  if (cipher.id == Algorithm::Id::des_cbc) return encrypt_des(integrity, cipher, header, data);
  Bytes sum = checksum(integrity, header, data);
  if (integrity.is_signature()) sum = seal_gcm(gcm(cipher), {header, bytes_of(kSignatureLabel)}, sum);
  return {std::move(sum), seal_gcm(gcm(cipher), {header}, data)};
}

std::optional<Secret> Protection::decrypt(const Algorithm& integrity, const Algorithm& cipher,
                                          ByteView header, const WrapBody& body) {
  if (cipher.id == Algorithm::Id::des_cbc) return decrypt_des(integrity, cipher, header, body);
  auto data = open_gcm(gcm(cipher), {header}, body.data);
  const auto sum = integrity.is_signature()
                       ? open_gcm(gcm(cipher), {header, bytes_of(kSignatureLabel)}, body.checksum)
                       : Secret::copy_of(body.checksum);
  if (!data || !sum || !verify(integrity, header, data->view(), sum->view())) return std::nullopt;
  return data;
}

// §3.2.2.2 and §3.2.2.4, with the padding of RFC 1964 §1.2.2.3.
Protection::Encrypted Protection::encrypt_des(const Algorithm& integrity, const Algorithm& cipher,
                                              ByteView header, ByteView data) {
  const std::size_t padding = kBlock - data.size() % kBlock;
  const Bytes inner = inner_checksum(integrity, header, data);
  Secret plaintext = joined(crypto::random_bytes(kBlock), data);
  plaintext.append(Bytes(padding, static_cast<std::uint8_t>(padding)));
  plaintext.append(inner);
  Bytes encrypted = legacy::des_cbc_encrypt(subkey(cipher).view(), plaintext.view());
  Bytes sum =
      inner.empty() ? checksum(integrity, header, data) : to_bytes(ByteView(encrypted).last(inner.size()));
  return {std::move(sum), std::move(encrypted)};
}

// The checksum is computed whatever the padding, so that a bad one fails no sooner.
std::optional<Secret> Protection::decrypt_des(const Algorithm& integrity, const Algorithm& cipher,
                                              ByteView header, const WrapBody& body) {
  const std::size_t inner_size = inner_checksum(integrity, {}, {}).size();
  const auto plaintext = legacy::des_cbc_decrypt(subkey(cipher).view(), body.data);
  if (!plaintext || plaintext->size() < 2 * kBlock + inner_size) return std::nullopt;
  const ByteView padded = plaintext->view().subspan(kBlock, plaintext->size() - kBlock - inner_size);
  const std::size_t padding = std::clamp<std::size_t>(padded.back(), 1, kBlock);
  const ByteView data = padded.first(padded.size() - padding);
  const bool is_padded =
      same_secret(padded.last(padding), Bytes(padding, static_cast<std::uint8_t>(padding)));
  const bool is_intact = inner_size == 0 ? verify(integrity, header, data, body.checksum)
                                         : same_secret(plaintext->view().last(inner_size),
                                                       inner_checksum(integrity, header, data)) &&
                                               same_bytes(body.checksum, body.data.last(inner_size));
  return is_padded && is_intact ? std::optional(Secret::copy_of(data)) : std::nullopt;
}

std::size_t Protection::growth(const Algorithm& integrity) const {
  constexpr std::size_t kMaxEcdsaSignatureSize = 72;
  constexpr std::size_t kMaxByEncryption =
      32;  // DES-CBC's confounder, padding and hash, which is more than GCM's.
  if (!integrity.is_signature()) return kHmacSize + kMaxByEncryption;
  return std::max(own_key_.value().sign({}).size(), kMaxEcdsaSignatureSize) + kGcmGrowth + kMaxByEncryption;
}

}  // namespace sesame::spkm
