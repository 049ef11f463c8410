#include "services/admin/policy/last_apply.hpp"

#include <sys/stat.h>

#include "libbase/crypto/digest.hpp"
#include "libbase/der/define.hpp"
#include "libbase/settings/toml_includes.hpp"
#include "services/admin/keys/key_distribution.hpp"
#include "services/store/tables.hpp"

namespace sesame::admin {
namespace {

constexpr std::string_view kLastApplyRecord = "last apply";
constexpr std::size_t kMaxEarlierDigests = 32;

// Format 1 of that record of the local table.
struct LastApply {
  std::int32_t version = 1;
  Bytes server;
  Instant time;
  Bytes digest;
  std::vector<Bytes> earlier_digests;  // The oldest is first.

  static constexpr auto schema() {
    using der::Field;
    using T = LastApply;
    return der::sequence("LastApply", Field<0, &T::version>{"version"}, Field<1, &T::server>{"server"},
                         Field<2, &T::time>{"time"}, Field<3, &T::digest>{"digest"},
                         Field<4, &T::earlier_digests>{"earlierDigests"});
  }
};

Result<LastApply> read_last_apply(store::Store& store) {
  TRY_ASSIGN(record, store.record(store::kLocalTable, kLastApplyRecord));
  return record ? der::decode_versioned<LastApply>(*record) : LastApply();
}

std::optional<PolicyFileVersion> version_of_one_file(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return std::nullopt;
  const auto contents = read_file(path, static_cast<std::size_t>(status.st_size));
  if (!contents) return std::nullopt;
  return PolicyFileVersion{path, to_bytes(crypto::sha256({contents->view()})), from_unix(status.st_mtime)};
}

}  // namespace

std::optional<PolicyFileVersion> PolicyFileVersion::of(const Settings& settings, const std::string& path) {
  if (settings.store.kind != Settings::StoreKind::ldap) return std::nullopt;
  std::optional<PolicyFileVersion> whole = version_of_one_file(path);
  if (!whole) return std::nullopt;
  const Result<TomlTree> tree = TomlTree::with_includes(path, EmptyPattern::warning);
  if (!tree) return std::nullopt;
  for (const std::string& included : std::span(tree->paths).subspan(1)) {
    const std::optional<PolicyFileVersion> part = version_of_one_file(included);
    if (!part) return std::nullopt;
    whole->digest = to_bytes(crypto::sha256({whole->digest, part->digest}));
    whole->modified = std::max(whole->modified, part->modified);
  }
  return whole;
}

Result<std::optional<std::string>> warning_if_outdated(AdminSession& session, const PolicyFileVersion& file) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  TRY_ASSIGN(last, read_last_apply(*opened));
  if (last.digest == file.digest || text_of(last.server) == name_of_server(session.settings()))
    return std::nullopt;
  // A copy of an old file has a new date, but its contents are known.
  if (file.modified >= last.time && std::ranges::count(last.earlier_digests, file.digest) == 0)
    return std::nullopt;
  return cat(quote(file.path), " is older than the policy that ", quote(text_of(last.server)), " applied at ",
             format_time(last.time), ", and may undo its changes; compare it with the file there");
}

Result<> record_apply(AdminSession& session, const PolicyFileVersion& file) {
  TRY_ASSIGN(opened, session.store_for(store::Access::write));
  return opened->transaction(store::Access::write, [&]() -> Result<> {
    TRY_ASSIGN(last, read_last_apply(*opened));
    if (last.digest == file.digest) return {};
    std::vector<Bytes>& earlier = last.earlier_digests;
    if (!last.digest.empty()) earlier.push_back(last.digest);
    if (earlier.size() > kMaxEarlierDigests) earlier.erase(earlier.begin());
    const LastApply next{1, to_bytes(bytes_of(name_of_server(session.settings()))),
                         whole_seconds(session.now()), file.digest, earlier};
    return opened->put_record(store::kLocalTable, {std::string(kLastApplyRecord), der::encode(next)});
  });
}

}  // namespace sesame::admin
