#include "tools/operations/backup.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <set>

#include "services/runtime/roster.hpp"
#include "services/store/backends.hpp"
#include "services/store/forms.hpp"
#include "services/store/shelves.hpp"
#include "services/store/sqlite.hpp"
#include "tools/operations/move.hpp"
#include "tools/operations/workshop.hpp"

namespace sesame::operations {
namespace {

namespace fs = std::filesystem;
using store::kLocalShelf;
using store::Record;

// The names of a backup's own records. A file's is one of the two prefixes and its path in the folder.
constexpr std::string_view kFormatRecord = "backup format";
constexpr std::string_view kFolderRecord = "backup folder";
constexpr std::string_view kTimeRecord = "backup time";
constexpr std::string_view kDigestRecord = "backup digest";
constexpr std::string_view kPublicPrefix = "public ";
constexpr std::string_view kPrivatePrefix = "private ";
constexpr std::string_view kBackupFormat = "1";

constexpr std::size_t kLargestDomainFile = std::size_t{256} << 20U;
constexpr auto kDomainExtensions =
    std::to_array<std::string_view>({".toml", ".conf", ".pem", ".crl", ".trust"});
constexpr auto kRestoredFolders = std::to_array<std::pair<const char*, mode_t>>(
    {{"keys", 0700}, {"store", 0700}, {"log", 0750}, {"run", 0755}});

// A private folder that goes with all that it holds.
class Scratch {
 public:
  explicit Scratch(const std::string& parent) : path_(path_in(parent, ".sesame-XXXXXX")) {
    if (mkdtemp(path_.data()) == nullptr) made_ = system_failure(cat("cannot write in ", quote(parent)));
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() {
    std::error_code ignored;
    if (made_) fs::remove_all(path_, ignored);
  }

  Result<std::string> file() const {
    TRY(made_);
    return path_in(path_, "backup");
  }

 private:
  std::string path_;
  Result<> made_;
};

Record text_record(std::string_view name, std::string_view text) {
  return {std::string(name), to_bytes(bytes_of(text))};
}

fs::path normal_path(const fs::path& path) {
  std::error_code ignored;
  return (fs::absolute(path, ignored) / "x").lexically_normal().parent_path();
}

bool stays_inside(const fs::path& relative) {
  return !relative.empty() && relative.is_relative() && std::ranges::count(relative, "..") == 0;
}

// What the settings name outside the folder goes in `left_out`.
Result<std::vector<Record>> gather_files(const Settings& settings, store::Names& left_out) {
  const fs::path folder = normal_path(folder_of(settings.path));
  std::set<fs::path> paths{folder / "env"};
  std::error_code ignored;
  for (const fs::path& path : fs::directory_iterator(folder, ignored)) {
    if (std::ranges::count(kDomainExtensions, path.extension().string()) > 0) paths.insert(path);
  }
  for (const fs::path& path : fs::directory_iterator(folder / "keys", ignored)) paths.insert(path);
  for (const runtime::DomainFile& file : runtime::domain_files(settings))
    paths.insert(normal_path(file.path));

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
      TRY_ASSIGN(contents, read_file(path, kLargestDomainFile));
      files.push_back(
          {cat((status.st_mode & S_IROTH) != 0 ? kPublicPrefix : kPrivatePrefix, relative.string()),
           to_bytes(contents.view())});
    }
  }
  return files;
}

Bytes digest_of(const store::Inventory& inventory, std::vector<Record> own) {
  std::ranges::sort(own, {}, &Record::name);
  crypto::Sha256 digest = inventory.digest;
  for (const Record& record : own) {
    if (record.name == kDigestRecord) continue;
    digest =
        crypto::sha256({digest, der::encode<Secret>(store::StoredRecord::of(kLocalShelf, record)).view()});
  }
  return to_bytes(digest);
}

Settings settings_for_archive(const std::string& path, const std::string& realm) {
  return {.realm = realm, .store = {.database = path}};
}

Result<store::Inventory> write_archive(const Settings& settings, const std::string& path,
                                       std::vector<Record> own) {
  TRY_ASSIGN(from, store::Store::open(settings, store::Access::read));
  TRY_ASSIGN(archive, store::Store::create(settings_for_archive(path, settings.realm)));
  TRY_ASSIGN(inventory, copy_in_view(*from, *archive));
  own.push_back({std::string(kDigestRecord), digest_of(inventory, own)});
  const auto put_own = [&]() -> Result<> {
    for (const Record& record : own) TRY(archive->put_record(kLocalShelf, record));
    return {};
  };
  TRY(archive->transaction(store::Access::write, put_own));
  return inventory;
}

// Folds SQLite's log into the file, which then stands alone.
Result<> close_archive(const std::string& path) {
  TRY_ASSIGN(database, store::Database::open(path, true, Seconds(1)));
  TRY(database.script("PRAGMA journal_mode = DELETE"));
  return chmod(path.c_str(), kPrivateFile) == 0 ? Result<>() : system_failure(quote(path));
}

struct Archive {
  std::unique_ptr<store::Store> store;
  std::vector<Record> own;

  std::string text(std::string_view name) const {
    const auto found = std::ranges::find(own, name, &Record::name);
    return found == own.end() ? "" : std::string(text_of(found->contents));
  }
};

Result<std::string> realm_in(const std::string& path) {
  TRY_ASSIGN(database, store::Database::open(path, true, Seconds(1)));
  std::string realm;
  TRY(database.run("SELECT realm FROM domain", {}, [&](const store::Row& row) -> Result<> {
    realm = row.text(0);
    return {};
  }));
  return realm;
}

// It may migrate the file.
Result<Archive> open_archive(const std::string& path) {
  TRY(store::migrate_sqlite(path, false));
  TRY_ASSIGN(realm, realm_in(path));
  TRY_ASSIGN(opened, store::Store::open(settings_for_archive(path, realm), store::Access::read));
  TRY_ASSIGN(own, opened->records(kLocalShelf));
  Archive archive{std::move(opened), std::move(own)};
  if (archive.text(kFormatRecord) != kBackupFormat)
    return fail(Cause::unsupported, "it is not a backup of format 1");
  TRY_ASSIGN(inventory, store::inventory_of(*archive.store));
  if (archive.text(kDigestRecord) != text_of(digest_of(inventory, archive.own))) {
    return fail(Cause::bad_integrity, "it is damaged: its contents do not match its digest");
  }
  return archive;
}

std::string replace_all(std::string text, const std::string& old_part, const std::string& new_part) {
  for (std::size_t at = 0; (at = text.find(old_part, at)) != std::string::npos; at += new_part.size()) {
    text.replace(at, old_part.size(), new_part);
  }
  return text;
}

// Two of the files that `init` writes name the folder that they are in.
Bytes rehoused(const fs::path& name, const Bytes& contents, const std::string& old_folder,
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

// Each file is added to `written` as it is made.
Result<> unpack_files(const Archive& archive, const std::string& folder, store::Names& written) {
  for (const auto& [name, mode] : kRestoredFolders) TRY(make_folder(path_in(folder, name), mode));
  for (const Record& record : archive.own) {
    const bool is_public = record.name.starts_with(kPublicPrefix);
    if (!is_public && !record.name.starts_with(kPrivatePrefix)) continue;
    const fs::path name = record.name.substr(record.name.find(' ') + 1);
    if (!stays_inside(name)) return fail(Cause::forbidden, "it holds a file outside the domain's folder");
    const fs::path path = folder / name;
    std::error_code ignored;
    if (fs::exists(fs::symlink_status(path, ignored))) {
      return fail(Cause::already_exists, quote(path.string()),
                  " already exists, and a domain is never overwritten");
    }
    fs::create_directories(path.parent_path(), ignored);
    TRY(replace_file(path, rehoused(name, record.contents, archive.text(kFolderRecord), folder),
                     is_public ? kPublicFile : kPrivateFile));
    written.push_back(path);
  }
  return {};
}

Result<store::Inventory> unpack(const Archive& archive, const std::string& folder, bool into_sqlite,
                                store::Names& written) {
  TRY(unpack_files(archive, folder, written));
  const std::string settings_path = path_in(folder, "sesame.toml");
  if (into_sqlite) TRY(set_store_kind(settings_path, Settings::StoreKind::sqlite));
  TRY_ASSIGN(settings, Settings::load(settings_path));
  TRY_ASSIGN(created, store::Store::create(settings).within("a store is restored only where there is none"));
  if (settings.store.kind == Settings::StoreKind::sqlite) {
    for (const char* ending : {"", "-wal", "-shm"}) written.push_back(settings.store.database + ending);
  }
  return copy_in_view(*archive.store, *created);
}

}  // namespace

Result<Report> backup(const Settings& settings, const std::string& path) {
  if (access(path.c_str(), F_OK) == 0) return fail(Cause::already_exists, quote(path), " already exists");
  TRY_ASSIGN(lock, lock_domain(settings));
  store::Names left_out;
  TRY_ASSIGN(own, gather_files(settings, left_out));
  const std::size_t file_count = own.size();
  own.push_back(text_record(kFormatRecord, kBackupFormat));
  own.push_back(text_record(kFolderRecord, normal_path(folder_of(settings.path)).string()));
  own.push_back(text_record(kTimeRecord, format_time(current_time())));

  const Scratch scratch(folder_of(path));
  TRY_ASSIGN(draft, scratch.file());
  TRY_ASSIGN(inventory, write_archive(settings, draft, std::move(own)));
  TRY(close_archive(draft));
  TRY(open_archive(draft).within("the backup does not read back"));
  if (link(draft.c_str(), path.c_str()) != 0 &&
      (errno == EEXIST || rename(draft.c_str(), path.c_str()) != 0)) {
    return system_failure(cat("cannot write ", quote(path)));
  }
  Report report = report_of(inventory).set("files", file_count).set("backup", path);
  if (!left_out.empty()) report.set("outside the folder, and not in the backup", left_out);
  return report;
}

Result<Report> restore(const RestoreOptions& options) {
  const std::string folder = normal_path(options.folder);
  if (folder.find(':') != std::string::npos || printable(folder) != folder) {
    return fail(Cause::bad_name,
                "the folder's path has a colon or control character, which KRB5_CONFIG cannot hold");
  }
  std::error_code error;
  fs::create_directories(folder, error);
  const Scratch scratch(folder);
  TRY_ASSIGN(copy, scratch.file());
  fs::copy_file(options.file, copy, error);
  if (!error) fs::permissions(copy, fs::perms::owner_read | fs::perms::owner_write, error);
  if (error) return fail(Cause::io_failure, "cannot read ", quote(options.file), ": ", error.message());
  TRY_ASSIGN(archive, open_archive(copy).within("cannot restore ", quote(options.file)));

  store::Names written;
  const auto inventory = unpack(archive, folder, options.into_sqlite, written);
  if (inventory) return report_of(*inventory).set("as of", archive.text(kTimeRecord)).set("folder", folder);
  for (const std::string& path : written) unlink(path.c_str());
  return Failure(inventory.error());
}

}  // namespace sesame::operations
