// `sesamectl restore`. Each file is written as an unnamed file and then linked into place, sesame.toml last.
#include <unistd.h>

#include <map>
#include <set>

#include "libbase/file_access.hpp"
#include "libbase/secret_file.hpp"
#include "libbase/settings/text_file.hpp"
#include "services/admin/certificates/crl_merge.hpp"
#include "services/admin/domain/archive.hpp"
#include "services/admin/domain/backup.hpp"
#include "services/admin/domain/backup_encryption.hpp"
#include "services/admin/domain/move.hpp"
#include "services/admin/domain/pending_file.hpp"
#include "services/admin/domain/system_layout.hpp"
#include "services/store/backends.hpp"
#include "services/store/deferred_signals.hpp"
#include "services/store/tables.hpp"

namespace sesame::admin {
namespace {

namespace fs = std::filesystem;

constexpr auto kRestoredFolders = std::to_array<std::pair<const char*, mode_t>>(
    {{"keys", 0700}, {"store", 0700}, {"log", 0750}, {"run", 0755}});

// This record is in the local table of an LDAP store from the commit of its entries until the domain's files
// have their names.
constexpr std::string_view kRestoringRecord = "restoring";

std::string replace_all(std::string text, const std::string& old_part, const std::string& new_part) {
  for (std::size_t at = 0; (at = text.find(old_part, at)) != std::string::npos; at += new_part.size()) {
    text.replace(at, old_part.size(), new_part);
  }
  return text;
}

// Two of the files that `init` writes name the folder that they are in.
Bytes with_new_folder(const fs::path& name, const Bytes& contents, const std::string& old_folder,
                      const std::string& folder) {
  std::string text(text_of(contents));
  if (old_folder == folder || (name != "env" && name != "krb5.conf")) return contents;
  if (name == "krb5.conf")
    return to_bytes(bytes_of(replace_all(text, ":" + old_folder + "/", ":" + folder + "/")));
  const std::string word = cat("'", replace_all(folder, "'", R"('\'')"), "'");
  text = cat("export SESAME_CONFIG=", word, "/sesame.toml\nexport KRB5_CONFIG=", word,
             "/krb5.conf\nexport GSS_MECH_CONFIG=", word, "/gss-mech.conf\n");
  return to_bytes(bytes_of(text));
}

bool is_name_taken(const std::string& path) {
  std::error_code ignored;
  return fs::exists(fs::symlink_status(path, ignored));
}

// Returns the files in which a domain in `folder`, and its PVF, keep a CRL. A deployed PVF's folder outlasts
// the link to it.
std::set<fs::path> crl_files_of(const fs::path& folder) {
  std::set<fs::path> paths{folder / "authority.crl"};
  const StateFolder& state = *std::ranges::find(kStateFolders, host::kPvf, &StateFolder::daemons);
  std::error_code ignored;
  for (const fs::path& path : fs::directory_iterator(
           folder == kSystemFolder ? fs::path(state.folder) : folder / state.link, ignored)) {
    if (path.filename().string().starts_with("domain.")) paths.insert(path);
  }
  return paths;
}

// Returns the files that have a later CRL of the backup's authority than the backup has. They are looked for
// where the domain is to be, and where it was.
Result<store::Names> later_crl_files(const Archive& archive, const std::string& folder) {
  std::string pem = archive.text(cat(kPublicPrefix, "authority.pem"));
  if (pem.empty()) pem = archive.text(cat(kPrivatePrefix, "authority.pem"));
  const auto chain = crypto::Certificate::read_all(bytes_of(pem));
  store::Names later;
  if (!chain) return later;
  std::set<fs::path> paths = crl_files_of(folder);
  paths.merge(crl_files_of(archive.text(kFolderRecord)));
  for (const fs::path& path : paths) {
    if (std::error_code ignored; !fs::is_regular_file(path, ignored)) continue;
    const Result<crypto::Crl> copy = load_crl_copy(path);
    TRY_ASSIGN(is_later, copy ? is_later_than_stored(*archive.store, chain->front(), *copy) : false);
    if (is_later) later.push_back(path);
  }
  return later;
}

Result<ImportedCrls> merge_later_crls(const RestoredDomain& restored, const AdminContext& context) {
  TRY_ASSIGN(settings, Settings::load(path_in(restored.folder, "sesame.toml")));
  AdminSession session(std::move(settings), context);
  return import_crls(session, restored.later_crls);
}

class Restorer {
 public:
  // A file that is among `later_crls` stays in place of the backup's.
  Restorer(const AdminContext& context, const Archive& archive, const std::string& folder,
           const store::Names& later_crls)
      : context_(&context),
        archive_(&archive),
        later_crls_(&later_crls),
        folder_(folder),
        settings_path_(path_in(folder, "sesame.toml")) {}

  Result<> run(bool into_sqlite) {
    TRY(write_files());
    if (!files_.contains(settings_path_)) return fail(cause::malformed, "the backup has no sesame.toml");
    if (into_sqlite) {
      TRY_ASSIGN(text, read_text_file(files_.at(settings_path_).readable_path()));
      TRY(write_file(settings_path_, bytes_of(with_store_kind(text, Settings::StoreKind::sqlite)),
                     settings_mode_));
    }
    TRY_ASSIGN(settings,
               Settings::load(files_.at(settings_path_).readable_path()).within("the backup's sesame.toml"));
    return settings.store.kind == Settings::StoreKind::ldap ? restore_into_ldap(std::move(settings))
                                                            : restore_into_sqlite(settings);
  }

 private:
  // While sesame.toml is absent, an existing file with the right contents is accepted, as it was left by a
  // restore that was killed.
  Result<> write_file(const std::string& path, ByteView contents, mode_t mode) {
    TRY_ASSIGN(file, PendingFile::write(path, contents, mode));
    if (is_name_taken(path) && (path == settings_path_ || !file.is_in_place()))
      return fail(cause::already_exists, quote(path), " already exists, and a domain is never overwritten");
    files_.insert_or_assign(path, std::move(file));
    return {};
  }

  Result<> write_files() {
    for (const store::Record& record : archive_->own) {
      const bool is_public = record.name.starts_with(kPublicPrefix);
      if (!is_public && !record.name.starts_with(kPrivatePrefix)) continue;
      const fs::path name = record.name.substr(record.name.find(' ') + 1);
      if (!stays_inside(name)) return fail(cause::forbidden, "it holds a file outside the domain's folder");
      if (std::ranges::count(*later_crls_, path_in(folder_, name)) > 0) continue;
      const mode_t mode = is_public ? kPublicFile : kPrivateFile;
      if (name == "sesame.toml") settings_mode_ = mode;
      TRY(write_file(path_in(folder_, name),
                     with_new_folder(name, record.contents, archive_->text(kFolderRecord), folder_), mode));
    }
    return {};
  }

  // The settings were read before they had a name, so their relative paths do not lead into the folder.
  std::string final_path(const Settings& settings, const std::string& path) const {
    const std::string prefix = folder_of(settings.path) + "/";
    return path.starts_with(prefix) ? path_in(folder_, path.substr(prefix.size())) : path;
  }

  Result<> restore_into_sqlite(const Settings& settings) {
    const std::string path = final_path(settings, settings.store.database);
    TRY_ASSIGN(copy, store::MemoryStore::create(settings.realm));
    TRY(copy_with_progress(*context_, *archive_->store, *copy.store));
    TRY(write_file(path, copy.database->image_in_wal_mode(), store::kSqliteFileMode));
    const store::DeferredSignals signals;
    // SQLite would read the log of a store that was moved away as part of this one.
    if (!is_name_taken(path)) {
      for (const char* ending : {"-wal", "-shm"}) unlink((path + ending).c_str());
    }
    TRY(publish());
    // Opening the store for writing creates SQLite's write-ahead log files, which the read-only daemons
    // cannot create.
    Settings restored;
    restored.realm = settings.realm;
    restored.store.database = path;
    TRY(AdminSession(restored, *context_).store_for(store::Access::write));
    return {};
  }

  Result<> restore_into_ldap(Settings settings) {
    Settings::LdapStore& ldap = settings.store.ldap;
    for (std::string* path : {&ldap.authority, &ldap.reader.password_file, &ldap.writer.password_file}) {
      *path = final_path(settings, *path);
      if (const auto file = files_.find(normal_path(*path)); file != files_.end())
        *path = file->second.readable_path();
    }
    const store::DeferredSignals signals;
    AdminSession session(settings, *context_);
    auto created = store::create_ldap_at_first_commit(settings, {std::string(kRestoringRecord), {}});
    TRY_ASSIGN(filled, fill_ldap(session, created).within("cannot restore the store"));
    TRY(publish());
    // A write of a single entry is not interrupted by a pending signal, so the record is always removed.
    return filled->remove_record(store::kLocalTable, kRestoringRecord);
  }

  // Returns the store that holds the backup's entries. `created` is the result of trying to create one.
  Result<store::Store*> fill_ldap(AdminSession& session,
                                  const Result<std::unique_ptr<store::Store>>& created) const {
    if (created) {
      TRY(copy_with_progress(*context_, *archive_->store, **created));
      return created->get();
    }
    Failure refusal(created.error());
    if (!created.failed_with(cause::already_exists)) return refusal;
    // A restore of this backup may have been killed after its commit and before it published its files.
    auto opened = session.store_for(store::Access::write);
    if (!opened) return refusal;
    TRY_ASSIGN(mark, (*opened)->record(store::kLocalTable, kRestoringRecord));
    if (!mark) return refusal;
    TRY_ASSIGN(held, store::inventory_of(**opened));
    if (held.digest != archive_->inventory.digest) return refusal;
    return opened;
  }

  Result<> publish_files(store::Names& named) const {
    for (const auto& [name, mode] : kRestoredFolders) TRY(make_folder(path_in(folder_, name), mode));
    for (const auto& [path, file] : files_) {
      if (path == settings_path_ || file.is_in_place()) continue;
      TRY(make_folders(folder_of(path)));
      TRY(file.publish());
      named.push_back(path);
    }
    return files_.at(settings_path_).publish();
  }

  Result<> publish() const {
    store::Names named;
    if (Result<> outcome = publish_files(named); !outcome) {
      for (const std::string& path : named) unlink(path.c_str());
      return outcome;
    }
    for (const auto& [path, file] : files_) TRY(file.sync_name());
    return {};
  }

  const AdminContext* context_;
  const Archive* archive_;
  const store::Names* later_crls_;
  std::string folder_;
  std::string settings_path_;
  mode_t settings_mode_ = kPublicFile;
  std::map<std::string, PendingFile> files_;
};

Result<Archive> read_archive(const RestoreOptions& options) {
  TRY_ASSIGN(image, read_backup_image(options.file, options.key));
  return Archive::open(options.file, image.view());
}

}  // namespace

Result<RestoredDomain> restore(const RestoreOptions& options, const AdminContext& context) {
  const std::string folder = normal_path(options.folder);
  if (folder.find(':') != std::string::npos || printable(folder) != folder) {
    return fail(cause::bad_name,
                "the folder's path has a colon or control character, which KRB5_CONFIG cannot hold");
  }
  TRY(make_folders(folder));
  TRY(check_folder_for_secrets(folder));
  TRY_ASSIGN(archive, read_archive(options).within("cannot restore ", quote(options.file)));
  TRY_ASSIGN(later_crls, later_crl_files(archive, folder));
  TRY(Restorer(context, archive, folder, later_crls).run(options.into_sqlite));
  RestoredDomain restored{archive.inventory, archive.text(kTimeRecord), folder, later_crls};
  if (later_crls.empty()) return restored;
  TRY_ASSIGN(imported,
             merge_later_crls(restored, context)
                 .within("the domain is restored, but still needs `sesamectl certificate import-crl` of ",
                         printable(join(later_crls))));
  restored.revoked_again = std::move(imported.holders);
  return restored;
}

}  // namespace sesame::admin
