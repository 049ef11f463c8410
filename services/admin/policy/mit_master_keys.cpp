#include "services/admin/policy/mit_master_keys.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/file.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxStashSize = 1U << 20U;
constexpr std::int32_t kTripleDesEnctype = 16;

// Each stored key may have to be tried under every master key.
constexpr std::size_t kMaxMitMasterKeys = 256;

}  // namespace

// A stash is a keytab. Before release 1.7 it was one key in this machine's byte order.
Result<MitMasterKeys> MitMasterKeys::from_stash(const std::string& path) {
  TRY_ASSIGN(file, read_file(path, kMaxStashSize));
  MitMasterKeys masters;
  if (const auto keytab = krb::Keytab::decode(file.view())) {
    for (const krb::KeytabEntry& entry : keytab->entries) {
      masters.add({entry.enctype, entry.key.view()});
      if (masters.names_.empty()) masters.names_.push_back(entry.principal);
    }
  } else {
    ByteCursor in(file.view());
    masters.add({in.little_endian<std::uint16_t>(), in.take(in.little_endian<std::uint32_t>())});
    if (in.overran()) return fail(cause::malformed, quote(path), " is not a stash file");
  }
  if (masters.aes_.empty() && masters.triple_des_.empty()) return masters.mismatch();
  return masters;
}

bool MitMasterKeys::is_master(const krb::Principal& name) const {
  return name.name() == kMitMasterName || std::ranges::count(names_, name) > 0;
}

void MitMasterKeys::add(const krb::EncryptionKey& key) {
  if (aes_.size() + triple_des_.size() == kMaxMitMasterKeys) return;
  if (const auto aes = krb::Key::of(key)) {
    aes_.emplace_back(*aes, krb::Usage::mit_database);
    return;
  }
  const auto& [enctype, bytes] = key;
  auto opener = enctype == kTripleDesEnctype
                    ? crypto::TripleDesOpener::of(bytes, static_cast<std::uint32_t>(krb::Usage::mit_database))
                    : std::nullopt;
  if (opener) {
    triple_des_.push_back(std::move(*opener));
  } else {
    unsupported_type_ = enctype;
  }
}

void MitMasterKeys::learn(const std::vector<MitSealedKey>& keys) {
  for (const MitSealedKey& key : keys) {
    if (const auto plain = open(key.sealed)) add({key.enctype, plain->view()});
  }
}

std::optional<Secret> MitMasterKeys::open(ByteView sealed) {
  ByteCursor in(sealed);
  const std::size_t size = in.little_endian<std::uint16_t>();
  for (krb::Cipher& master : aes_) {
    if (auto plain = master.decrypt(in.rest())) return std::move(*plain);
  }
  for (const crypto::TripleDesOpener& master : triple_des_) {
    const std::optional<Secret> padded = master.decrypt(in.rest());
    if (padded && padded->size() >= size) return Secret::copy_of(padded->view().first(size));
  }
  return std::nullopt;
}

Failure MitMasterKeys::mismatch() const {
  if (!unsupported_type_) {
    return fail(cause::bad_integrity,
                "the stash does not hold the master key that the dump's keys are under");
  }
  return fail(cause::no_common_enctype, "a master key of the type ", krb::enctype_name(*unsupported_type_),
              " cannot be used; run `kdb5_util add_mkey -s -e aes256-cts`, `kdb5_util use_mkey` with its "
              "version, and `kdb5_util update_princ_encryption`, and dump the realm again");
}

}  // namespace sesame::admin
