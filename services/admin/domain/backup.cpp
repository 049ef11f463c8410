#include "services/admin/domain/backup.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <set>

#include "libbase/crypto/enveloped_data.hpp"
#include "libbase/file_access.hpp"
#include "libbase/settings/toml_includes.hpp"
#include "libbase/standard_streams.hpp"
#include "services/admin/domain/archive.hpp"
#include "services/admin/domain/backup_encryption.hpp"
#include "services/admin/domain/move.hpp"
#include "services/admin/domain/new_secret_file.hpp"
#include "services/admin/domain/pending_file.hpp"
#include "services/admin/hosts/invitations.hpp"
#include "services/admin/keys/locked_keys.hpp"
#include "services/host/daemon_table.hpp"
#include "services/store/pending_changes.hpp"
#include "services/store/tables.hpp"

namespace sesame::admin {
namespace {

namespace fs = std::filesystem;
using store::Record;

constexpr std::size_t kMaxDomainFileSize = std::size_t{256} << 20U;
constexpr auto kDomainExtensions =
    std::to_array<std::string_view>({".toml", ".conf", ".pem", ".crl", ".trust"});
// These keys of domain.toml name files that `apply` reads.
constexpr auto kKeysOfFiles = std::to_array<std::string_view>({"bundle", "certificates", "forbidden_file"});

Record text_record(std::string_view name, std::string_view text) {
  return {std::string(name), to_bytes(bytes_of(text))};
}

// Adds the files that a value under one of `kKeysOfFiles` names. `is_of_files` says that the value is in a
// list under such a key. Text that names no file, such as a certificate in PEM, is passed over.
void add_named_files(const TomlTree& tree, const TomlValue& value, bool is_of_files,
                     std::set<fs::path>& paths) {
  is_of_files = is_of_files || std::ranges::count(kKeysOfFiles, value.key) > 0;
  for (const TomlValue& child : value.children)
    add_named_files(tree, child, is_of_files && value.kind == TomlValue::Kind::array, paths);
  if (!is_of_files || value.kind != TomlValue::Kind::text) return;
  const fs::path path = normal_path(path_in(folder_of(tree.paths.at(value.file)), value.text));
  if (std::error_code ignored; fs::is_regular_file(path, ignored)) paths.insert(path);
}

// Adds the files that domain.toml includes or names, and the trust bundles beside them, so that the restored
// policy can be applied. A policy that cannot be parsed does not prevent a backup.
void add_policy_files(const fs::path& folder, std::set<fs::path>& paths) {
  std::error_code ignored;
  if (!fs::is_regular_file(folder / "domain.toml", ignored)) return;
  const Result<TomlTree> tree = TomlTree::with_includes(folder / "domain.toml", EmptyPattern::warning);
  if (!tree) return;
  add_named_files(*tree, tree->root, false, paths);
  std::set<fs::path> folders;
  for (const std::string& path : tree->paths)
    folders.insert(paths.insert(normal_path(path)).first->parent_path());
  for (const fs::path& each : folders) {
    for (const fs::path& path : fs::directory_iterator(each, ignored)) {
      if (path.extension() == ".trust") paths.insert(path);
    }
  }
}

// Reads the domain's files. The paths that it names outside its folder are added to `left_out`.
Result<std::vector<Record>> gather_files(const Settings& settings, store::Names& left_out) {
  const fs::path folder = normal_path(folder_of(settings.path));
  std::set<fs::path> paths{folder / "env"};
  for (const fs::path& listed : {folder, folder / "keys"}) {
    if (is_access_denied(listed, R_OK)) return system_failure(cat("cannot list ", quote(listed.string())));
  }
  std::error_code ignored;
  for (const fs::path& path : fs::directory_iterator(folder, ignored)) {
    if (std::ranges::count(kDomainExtensions, path.extension().string()) > 0) paths.insert(path);
  }
  for (const fs::path& path : fs::directory_iterator(folder / "keys", ignored)) paths.insert(path);
  for (const host::DomainFile& file : host::domain_files(settings)) paths.insert(normal_path(file.path));
  add_policy_files(folder, paths);

  std::vector<Record> files;
  for (const fs::path& path : paths) {
    struct stat status {};
    if (stat(path.c_str(), &status) != 0 && errno != ENOENT)
      return system_failure(cat("cannot read ", quote(path.string())));
    if (!S_ISREG(status.st_mode)) continue;
    const fs::path relative =
        path == normal_path(settings.path) ? "sesame.toml" : path.lexically_relative(folder);
    if (!stays_inside(relative)) {
      left_out.push_back(path);
    } else if (relative != "sesame.toml" || path == normal_path(settings.path)) {
      TRY_ASSIGN(contents, read_file(path, kMaxDomainFileSize));
      files.push_back(
          {cat((status.st_mode & S_IROTH) != 0 ? kPublicPrefix : kPrivatePrefix, relative.string()),
           to_bytes(contents.view())});
    }
  }
  return files;
}

Result<Secret> make_archive(AdminSession& session, std::vector<Record> own) {
  const Settings& settings = session.settings();
  TRY_ASSIGN(from, session.store_for(store::Access::read));
  TRY_ASSIGN(archive, store::MemoryStore::create(settings.realm));
  TRY(copy_with_progress(session.context(), *from, *archive.store));
  // A restore would otherwise bring back a token that has been used or withdrawn since.
  TRY(archive.store->transaction(store::Access::write, [&] { return remove_invitations(*archive.store); }));
  TRY_ASSIGN(inventory, store::inventory_of(*archive.store));
  own.push_back({std::string(kDigestRecord), digest_of(inventory, own)});
  const auto put_own = [&]() -> Result<> {
    for (const Record& record : own) TRY(archive.store->put_record(store::kLocalTable, record));
    return {};
  };
  TRY(archive.store->transaction(store::Access::write, put_own));
  return Secret::copy_of(archive.database->image());
}

Result<store::Inventory> checked_inventory(const std::string& path, ByteView image) {
  TRY_ASSIGN(archive, Archive::open(path, image).within("the backup does not read back"));
  return archive.inventory;
}

// The server cannot decrypt what it wrote, so the file is compared with what it should hold.
Result<> write_backup_file(const std::string& path, ByteView contents) {
  if (path == kStandardStream) return write_standard_output(contents);
  TRY_ASSIGN(file, PendingFile::write(path, contents, kPrivateFile));
  TRY_ASSIGN(written, file.read_back());
  if (!same_bytes(written.view(), contents)) return fail(cause::io_failure, "the backup does not read back");
  TRY(file.publish());
  return file.sync_name();
}

Result<> record_backup(AdminSession& session, const std::string& path, std::size_t recipients) {
  TRY(session.store_for_action("backup"));
  const std::string place =
      path == kStandardStream ? "standard output" : printable(normal_path(path).string());
  return session.note({.kind = std::string(history::kDomain),
                       .subject = "backup",
                       .note = history::Note{recipients > 0 ? "encrypted file" : "file", "", place}});
}

}  // namespace

Result<BackupSummary> backup(AdminSession& session, const std::string& path, const store::Names& encrypt_to) {
  const Settings& settings = session.settings();
  TRY(NewSecretFile::check_is_free(path));
  TRY_ASSIGN(lock, lock_domain(settings));
  // Recovery needs write access to the store, so it runs only if a change is pending.
  TRY_ASSIGN(pending, store::pending_changes(settings));
  if (pending.running + pending.interrupted > 0) TRY(store::recover_changes(settings));
  store::Names left_out;
  TRY_ASSIGN(own, gather_files(settings, left_out));
  TRY_ASSIGN(recipients, load_backup_recipients(encrypt_to, own));
  const std::size_t file_count = own.size();
  own.push_back(text_record(kFormatRecord, kBackupFormat));
  own.push_back(text_record(kFolderRecord, normal_path(folder_of(settings.path)).string()));
  own.push_back(text_record(kTimeRecord, format_time(session.now())));

  // A store that cannot be written, as on a full disk, is one that needs a backup.
  const Result<> recorded = record_backup(session, path, recipients.size());
  TRY_ASSIGN(image, make_archive(session, std::move(own)));
  TRY_ASSIGN(inventory, checked_inventory(path, image.view()));
  if (recipients.empty()) {
    TRY(write_backup_file(path, image.view()));
  } else {
    TRY_ASSIGN(encrypted, crypto::encrypt_cms(recipients, image.view()).within("cannot encrypt the backup"));
    TRY(write_backup_file(path, encrypted));
  }
  return BackupSummary{inventory, file_count, left_out, recorded ? "" : recorded.error().message};
}

}  // namespace sesame::admin
