#include "services/admin/domain/archive.hpp"

#include "services/store/stored_records.hpp"
#include "services/store/tables.hpp"

namespace sesame::admin {

Result<Archive> Archive::open(const std::string& name, ByteView file) {
  TRY_ASSIGN(loaded, store::MemoryStore::load(name, file));
  TRY_ASSIGN(records, loaded.store->records(store::kLocalTable));
  Archive archive{std::move(loaded.store), {}, std::move(records)};
  if (archive.text(kFormatRecord) != kBackupFormat)
    return fail(cause::unsupported, "it is not a backup of format 1");
  TRY_ASSIGN(found, store::inventory_of(*archive.store));
  if (archive.text(kDigestRecord) != text_of(digest_of(found, archive.own))) {
    return fail(cause::bad_integrity, "it is damaged: its contents do not match its digest");
  }
  archive.inventory = found;
  return archive;
}

std::string Archive::text(std::string_view name) const {
  const auto found = std::ranges::find(own, name, &store::Record::name);
  return found == own.end() ? "" : std::string(text_of(found->contents));
}

Bytes digest_of(const store::Inventory& inventory, std::vector<store::Record> own) {
  std::ranges::sort(own, {}, &store::Record::name);
  crypto::Sha256 digest = inventory.digest;
  for (const store::Record& record : own) {
    if (record.name == kDigestRecord) continue;
    digest = crypto::sha256(
        {digest, der::encode<Secret>(store::StoredRecord::of(store::kLocalTable, record)).view()});
  }
  return to_bytes(digest);
}

std::filesystem::path normal_path(const std::filesystem::path& path) {
  std::error_code ignored;
  return (std::filesystem::absolute(path, ignored) / "x").lexically_normal().parent_path();
}

bool stays_inside(const std::filesystem::path& relative) {
  return !relative.empty() && relative.is_relative() && std::ranges::count(relative, "..") == 0;
}

}  // namespace sesame::admin
