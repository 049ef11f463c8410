#include "services/store/master_keys.hpp"

#include "libbase/crypto/kdf.hpp"
#include "libbase/crypto/random.hpp"
#include "libbase/secret_file.hpp"
#include "services/store/tables.hpp"

namespace sesame::store {
namespace {

using crypto::AesGcm;

// The line that opens the file gives its format. One key follows in format 1, and several in format 2.
constexpr std::string_view kOneKeyHeading = "sesame master key 1\n";
constexpr std::string_view kSeveralKeysHeading = "sesame master key 2\n";
constexpr std::size_t kMaxMasterKeys = 8;
constexpr std::size_t kFingerprintSize = 8;

}  // namespace

MasterKeys::MasterKeys(const Settings& settings, MasterClass which)
    : path_(which == MasterClass::service ? settings.store.service_master_key
                                          : settings.store.password_master_key),
      record_(which == MasterClass::service ? "service-master" : "password-master") {}

Result<> MasterKeys::create(const Settings& settings, MasterClass which) {
  return MasterKeys(settings, which).write(crypto::random_secret(AesGcm::kKeySize).view());
}

Result<MasterKeys> MasterKeys::load(const Settings& settings, MasterClass which) {
  MasterKeys keys(settings, which);
  TRY(keys.read());
  return keys;
}

Result<> MasterKeys::read() {
  TRY_ASSIGN(file, read_key_file(path_));
  const std::size_t size = file.size() - std::min(file.size(), kOneKeyHeading.size());
  const std::size_t count = size / AesGcm::kKeySize;
  if (!text_of(file.view()).starts_with(count == 1 ? kOneKeyHeading : kSeveralKeysHeading) || count == 0 ||
      count > kMaxMasterKeys || size % AesGcm::kKeySize != 0) {
    return fail(cause::bad_settings, quote(path_), " is not a master key of format 1 or 2");
  }
  if (same_secret(keys_.view(), file.view().last(size))) return {};
  keys_ = Secret::copy_of(file.view().last(size));
  ciphers_.clear();
  for (std::size_t i = 0; i < count; ++i) ciphers_.emplace_back(key_at(i));
  return {};
}

Result<> MasterKeys::write(ByteView keys) {
  Secret file =
      Secret::copy_of(bytes_of(keys.size() == AesGcm::kKeySize ? kOneKeyHeading : kSeveralKeysHeading));
  file.append(keys);
  TRY(replace_secret_file(path_, file.view()));
  return read();
}

ByteView MasterKeys::key_at(std::size_t index) const {
  return keys_.view().subspan(index * AesGcm::kKeySize, AesGcm::kKeySize);
}

Names MasterKeys::fingerprints() const {
  Names all;
  for (std::size_t i = 0; i < ciphers_.size(); ++i) {
    const crypto::Sha256 hash = crypto::sha256({bytes_of("sesame master key fingerprint"), key_at(i)});
    all.push_back(to_hex(ByteView(hash).first(kFingerprintSize)));
  }
  return all;
}

std::vector<Secret> MasterKeys::derive_keys(std::string_view label) const {
  std::vector<Secret> derived;
  derived.reserve(ciphers_.size());
  for (std::size_t i = 0; i < ciphers_.size(); ++i) {
    derived.push_back(crypto::kbkdf(crypto::Hash::sha256, key_at(i), bytes_of(label), {}, AesGcm::kKeySize));
  }
  return derived;
}

// The store names no active key until the first rotation, and the file's first key is active until then.
Result<std::size_t> MasterKeys::active(Store& store) {
  TRY_ASSIGN(named, store.record(kDomainTable, record_));
  if (!named) return 0;
  for (const bool is_last_try : {false, true}) {
    if (is_last_try) TRY(read());
    const Names held = fingerprints();
    const auto found = std::ranges::find(held, text_of(*named));
    if (found != held.end()) return static_cast<std::size_t>(found - held.begin());
  }
  return fail(cause::bad_settings, quote(path_), " lacks the active master key ", printable(text_of(*named)),
              "; copy the file from the server on which the key was rotated");
}

Bytes MasterKeys::seal(std::size_t key, ByteView associated_data, ByteView plaintext) {
  AesGcm::Sealed sealed = ciphers_.at(key).seal({associated_data}, plaintext);
  append(sealed.ciphertext, sealed.tag);
  return std::move(sealed.ciphertext);
}

// If no key fits, the file is read again, as the store may use a key that was added since the last reading.
std::optional<MasterKeys::Unsealed> MasterKeys::open(ByteView associated_data, ByteView sealed) {
  const std::size_t split = sealed.size() - std::min(sealed.size(), AesGcm::kTagSize);
  for (const bool is_last_try : {false, true}) {
    if (is_last_try && !read()) break;
    for (std::size_t i = 0; i < ciphers_.size(); ++i) {
      auto plaintext = ciphers_[i].open({associated_data}, sealed.first(split), sealed.subspan(split));
      if (plaintext) return Unsealed{std::move(*plaintext), i};
    }
  }
  return std::nullopt;
}

Result<> MasterKeys::prepare() {
  if (ciphers_.size() == kMaxMasterKeys) {
    return fail(cause::limit_exceeded, quote(path_), " holds ", kMaxMasterKeys, " keys; retire the old ones");
  }
  Secret keys = Secret::copy_of(keys_.view());
  keys.append(crypto::random_secret(AesGcm::kKeySize).view());
  return write(keys.view());
}

Result<> MasterKeys::activate(Store& store, std::size_t key) {
  return store.put_record(kDomainTable, {record_, to_bytes(bytes_of(fingerprints().at(key)))});
}

Result<> MasterKeys::keep_only(std::size_t key) {
  return write(key_at(key));
}

}  // namespace sesame::store
