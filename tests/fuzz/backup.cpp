// The target "backup": restoring one, and then reading the domain that it made. A changed backup gets the
// digest of what it now holds.
#include "services/admin/domain/backup.hpp"

#include <filesystem>

#include "libbase/crypto/enveloped_data.hpp"
#include "libbase/settings/text_file.hpp"
#include "services/admin/commands/commands.hpp"
#include "services/admin/domain/archive.hpp"
#include "services/admin/domain/move.hpp"
#include "services/admin/history/past_policy.hpp"
#include "services/admin/policy/export.hpp"
#include "services/store/stored_records.hpp"
#include "services/store/tables.hpp"
#include "tests/fuzz/domain_target.hpp"
#include "tests/fuzz/whole_policy.hpp"

namespace sesame::fuzz {
namespace {

class Backups : public DomainTarget {
 public:
  Backups() {
    add_envelope();
    add_bytes_of_the_database();
    const admin::Archive archive = must(admin::Archive::open("backup", image_));
    for (const store::Record& record : archive.own) {
      if (record.name.ends_with(" sesame.toml") || record.name.ends_with(" env") ||
          record.name == admin::kFolderRecord)
        add_record(store::kLocalTable, record);
    }
    for (const std::string& table : must(archive.store->tables())) {
      if (table != store::kLocalTable) add_record(table, must(archive.store->records(table)).front());
    }
  }

 private:
  Bytes genuine_backup() {
    apply(whole_policy(now));
    admin::AdminSession session(settings, {.is_daemon = true});
    must(admin::perform(session, {"otp-add", {{"name", {"bob"}}}}));
    must(admin::perform(session, {"add", {{"name", {"dave"}}}}));
    must(admin::perform(session, {"remove", {{"name", {"dave"}}}}));
    must(admin::perform(session, {"disable", {{"name", {"alice"}}}}));
    must(admin::backup(session, folder.path("backup")));
    return to_bytes(bytes_of(folder.read("backup")));
  }

  // The image is too long to be an input, so the envelope holds only its start.
  void add_envelope() {
    const auto recipient = must(crypto::Identity::load(settings.pas.signing_key, settings.pas.certificate));
    const Bytes start(image_.begin(), image_.begin() + 100);
    add("encrypted backup", must(crypto::encrypt_cms({recipient.certificate()}, start)),
        [recipient, start](ByteView envelope) -> Result<> {
          TRY_ASSIGN(opened, crypto::decrypt_cms(recipient.key, envelope));
          insist(same_bytes(opened.view(), start), "only what was encrypted can be decrypted");
          return {};
        });
  }

  // Each five bytes of the message choose a byte of the database and flip some of its bits. Most of a
  // database is zeros, which are never chosen.
  void add_bytes_of_the_database() {
    std::vector<std::size_t> places;
    for (std::size_t place = 0; place < image_.size(); ++place) {
      if (image_[place] != 0) places.push_back(place);
    }
    add("database", Bytes(20), [this, places](ByteView flips) {
      Bytes image = image_;
      for (ByteCursor in(flips); in.rest().size() >= 5;) {
        const std::size_t place = places[in.big_endian<std::uint32_t>() % places.size()];
        image[place] ^= in.big_endian<std::uint8_t>();
      }
      return restore_after(image, [](store::Store& /*store*/) { return Result<>(); });
    });
  }

  void add_record(std::string_view table, const store::Record& genuine) {
    add(cat("record of ", table), der::encode(store::StoredRecord::of(table, genuine)),
        [this](ByteView encoded) -> Result<> {
          TRY_ASSIGN(record, der::decode<store::StoredRecord>(encoded));
          return restore_after(image_, [&](store::Store& store) {
            return store.put_record(text_of(record.table),
                                    {std::string(text_of(record.name)), record.contents});
          });
        });
  }

  // A domain's settings may put its store anywhere, and name a directory. A fuzzer's may not.
  bool keeps_to_its_folder(const store::Record& file) const {
    if (!file.name.ends_with(" sesame.toml")) return true;
    const auto text = read_text_file(on_disk(file.contents));
    if (!text) return true;
    const auto loaded =
        Settings::load(on_disk(bytes_of(admin::with_store_kind(*text, Settings::StoreKind::sqlite))));
    if (!loaded) return true;
    return loaded->store.kind == Settings::StoreKind::sqlite && loaded->directory.urls.empty() &&
           loaded->store.database == settings.store.database;
  }

  Result<> restore_after(ByteView image, const std::function<Result<>(store::Store&)>& change) const {
    TRY_ASSIGN(loaded, store::MemoryStore::load("backup", image));
    store::Store& store = *loaded.store;
    TRY(store.transaction(store::Access::write, [&] { return change(store); }));
    TRY_ASSIGN(own, store.records(store::kLocalTable));
    if (!std::ranges::all_of(own, [this](const store::Record& file) { return keeps_to_its_folder(file); }))
      return {};
    TRY_ASSIGN(inventory, store::inventory_of(store));
    const store::Record digest{std::string(admin::kDigestRecord), admin::digest_of(inventory, own)};
    TRY(store.transaction(store::Access::write,
                          [&] { return store.put_record(store::kLocalTable, digest); }));

    const test::TemporaryFolder parent;
    const auto restored = admin::restore({on_disk(loaded.database->image()), parent.path("domain"), true});
    insist(std::distance(std::filesystem::directory_iterator(parent.path()), {}) == 1,
           "a restore writes only into its folder");
    TRY(restored);
    return read_domain(parent.path("domain/sesame.toml"));
  }

  static Result<> read_domain(const std::string& settings_path) {
    TRY_ASSIGN(restored, Settings::load(settings_path));
    admin::AdminSession session(restored);
    for (const admin::Request& request : {admin::Request{"list"},
                                          {"history"},
                                          {"show", {{"name", {"alice"}}}},
                                          {"otp-list", {{"name", {"bob"}}}}}) {
      TRY_ASSIGN(reply, admin::perform(session, request));
      insist_harmless(reply.report.to_text());
    }
    TRY(admin::check_history(session, {}));
    return verdict(admin::export_policy(session));
  }

  Bytes image_ = genuine_backup();
};

}  // namespace

std::unique_ptr<Target> make_backup() {
  return std::make_unique<Backups>();
}

}  // namespace sesame::fuzz
