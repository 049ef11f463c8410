// KCM caches, which a daemon such as sssd-kcm keeps. The daemon knows the user by who connects, so no
// connection outlives the call that made it.
#include <mutex>

#include "libbase/causes/login.hpp"
#include "libtoken/ccache/collection.hpp"
#include "libtoken/ccache/kcm_connection.hpp"
#include "libtoken/ccache/record_cache.hpp"
#include "libtoken/ccache/types.hpp"

namespace sesame::client {
namespace {

using kcm::Operation;

Result<std::string> ask_for_name(kcm::Connection& daemon, Operation operation, ByteView arguments = {}) {
  TRY_ASSIGN(results, daemon.call(operation, arguments));
  return kcm::name_in(results.view());
}

// Heimdal answers with no principal, and not with an error, for a cache that has none.
Result<std::optional<krb::Principal>> kcm_owner(kcm::Connection& daemon, std::string_view cache) {
  const auto results = daemon.call(Operation::get_principal, cache);
  if (results.failed_with(cause::not_found) || (results && results->size() == 0)) return std::nullopt;
  TRY(results);
  TRY_ASSIGN(owner, krb::decode_principal_record(results->view()));
  return owner;
}

Secret kcm_clock_offset(const CacheRecords& records) {
  Secret seconds;
  seconds.append_big_endian(
      static_cast<std::uint32_t>(std::chrono::round<Seconds>(records.clock_offset).count()));
  return seconds;
}

// Encodes the arguments of `remove_entry`, so that they match any entry with the same two names.
Secret kcm_pattern(const krb::CacheEntry& entry) {
  constexpr std::uint32_t kHasClientAndServer = 3;
  constexpr std::size_t kSizeOfTimesAndFlags = 21;
  Secret pattern;
  pattern.append_big_endian(std::uint32_t{0});  // No other field need match.
  pattern.append_big_endian(kHasClientAndServer);
  pattern.append(krb::encode_principal_record(entry.client).view());
  pattern.append(krb::encode_principal_record(entry.server).view());
  pattern.append(Bytes(kSizeOfTimesAndFlags));
  return pattern;
}

class KcmCache final : public RecordCache {
 public:
  explicit KcmCache(std::string cache) : cache_(std::move(cache)) {}

  std::string name() const override { return "KCM:" + cache_; }

  // The daemon draws an identifier for each entry that it stores, so their list differs after any change.
  std::optional<FileStamp> stamp() override {
    auto daemon = kcm::Connection::open();
    if (!daemon) return std::nullopt;
    const auto ids = daemon->call(Operation::list_entry_ids, cache_);
    if (!ids || ids->size() == 0) return std::nullopt;
    return stamp_of(ids->view());
  }

  Result<krb::Principal> owner() override {
    TRY_ASSIGN(daemon, kcm::Connection::open());
    TRY_ASSIGN(found, kcm_owner(daemon, cache_));
    if (!found) return absent();
    return std::move(*found);
  }

  // A cache that has not changed costs one call and not three.
  Result<Secret> bytes() override {
    const std::unique_lock lock(mutex_, std::try_to_lock);  // A fork could leave it held.
    if (!lock) return RecordCache::bytes();
    const std::optional<FileStamp> now = stamp();
    if (!now || now != last_stamp_) {
      last_stamp_.reset();
      last_bytes_ = {};
      TRY_ASSIGN(fresh, RecordCache::bytes());
      last_bytes_ = std::move(fresh);
      last_stamp_ = now;
    }
    return Secret::copy_of(last_bytes_.view());
  }

  Result<> destroy() override {
    TRY_ASSIGN(daemon, kcm::Connection::open());
    const auto destroyed = daemon.call(Operation::destroy, cache_);
    if (destroyed.failed_with(cause::not_found)) return absent();
    TRY(destroyed);
    return {};
  }

 private:
  Result<std::optional<CacheRecords>> load() override {
    TRY_ASSIGN(daemon, kcm::Connection::open());
    return load_from(daemon).within("cannot read ", quote(name())).with_cause(cause::no_credentials);
  }

  Result<> write(const CacheRecords& records) override {
    TRY_ASSIGN(daemon, kcm::Connection::open());
    return write_to(daemon, records);
  }

  // Heimdal's daemon removes an entry when it is asked to. SSSD's cannot, but replaces one with the same
  // names. With a daemon that does neither, the whole cache is written again, or it would grow at each
  // change.
  Result<> store(const CacheRecord& record, const CacheRecords& present) override {
    TRY_ASSIGN(daemon, kcm::Connection::open());
    const auto is_rival = [&](const CacheRecord& each) { return same_names(each.value, record.value); };
    const bool may_stay = std::ranges::any_of(present.entries, is_rival) && !remove_from(daemon, record);
    TRY(daemon.call(Operation::store, cache_, record.storage.view()));
    if (!may_stay) return {};
    TRY_ASSIGN(after, load_from(daemon));
    if (!after || std::ranges::count_if(after->entries, is_rival) < 2) return {};
    std::erase_if(after->entries, is_rival);
    after->add(Secret::copy_of(record.storage.view()));
    return rewrite(daemon, *after);
  }

  // With a daemon that removes nothing, the cache is written again, once for all of the entries.
  Result<> remove(const std::vector<CacheRecord>& unwanted) override {
    TRY_ASSIGN(daemon, kcm::Connection::open());
    if (std::ranges::all_of(unwanted, [&](const CacheRecord& record) { return remove_from(daemon, record); }))
      return {};
    TRY_ASSIGN(records, load_from(daemon));
    if (!records) return {};
    for (const CacheRecord& record : unwanted) {
      std::erase_if(records->entries,
                    [&](const CacheRecord& each) { return same_names(each.value, record.value); });
    }
    return rewrite(daemon, *records);
  }

  bool remove_from(kcm::Connection& daemon, const CacheRecord& record) const {
    return daemon.call(Operation::remove_entry, cache_, kcm_pattern(record.value).view()).has_value();
  }

  Result<> rewrite(kcm::Connection& daemon, const CacheRecords& records) const {
    TRY_ASSIGN(ordered, CacheRecords::of(records.file().view()));
    return write_to(daemon, ordered);
  }

  Result<std::optional<CacheRecords>> load_from(kcm::Connection& daemon) const {
    TRY_ASSIGN(found, kcm_owner(daemon, cache_));
    if (!found) return std::nullopt;
    CacheRecords records{std::move(*found)};
    if (const auto offset = daemon.call(Operation::get_clock_offset, cache_)) {
      records.clock_offset =
          Seconds(static_cast<std::int32_t>(ByteCursor(offset->view()).big_endian<std::uint32_t>()));
    }
    const Result<> listed = add_entries(daemon, records);
    if (listed.failed_with(cause::not_found)) return std::nullopt;
    TRY(listed);
    return records;
  }

  Result<> add_entries(kcm::Connection& daemon, CacheRecords& records) const {
    const auto all = daemon.call(Operation::list_entries, cache_);
    if (all.failed_with(cause::unsupported)) return add_entries_singly(daemon, records);
    TRY(all);
    TRY_ASSIGN(entries, kcm::records_in(all->view()));
    for (const ByteView entry : entries) records.add(Secret::copy_of(entry));
    return {};
  }

  Result<> add_entries_singly(kcm::Connection& daemon, CacheRecords& records) const {
    constexpr std::size_t kMaxSize = 64U << 20U;
    TRY_ASSIGN(list, daemon.call(Operation::list_entry_ids, cache_));
    TRY_ASSIGN(ids, kcm::ids_in(list.view()));
    std::size_t size = 0;
    for (const ByteView id : ids) {
      auto entry = daemon.call(Operation::get_entry, cache_, id);
      if (entry.failed_with(cause::not_found)) continue;  // It has just been replaced.
      TRY(entry);
      size += entry->size();
      if (size > kMaxSize) return fail(cause::limit_exceeded, "it is larger than ", kMaxSize, " bytes");
      records.add(std::move(*entry));
    }
    return {};
  }

  Result<> write_to(kcm::Connection& daemon, const CacheRecords& records) const {
    Secret whole = kcm_clock_offset(records);
    whole.append(krb::encode_principal_record(records.owner).view());
    whole.append_big_endian(static_cast<std::uint32_t>(records.entries.size()));
    for (const CacheRecord& record : records.entries)
      whole.append_counted<std::uint32_t>(record.storage.view());
    const auto replaced = daemon.call(Operation::replace, cache_, whole.view());
    if (replaced) return {};
    if (!replaced.failed_with(cause::unsupported)) return Failure(replaced.error());

    TRY_ASSIGN(old, load_from(daemon));
    TRY_ASSIGN(primary, ask_for_name(daemon, Operation::get_default));
    Result<> written = write_in_steps(daemon, records);
    // A login that does not fit leaves the old one as it was.
    if (!written && old) std::ignore = write_in_steps(daemon, *old);
    if (!written && !old) std::ignore = daemon.call(Operation::destroy, cache_);
    // SSSD may change the primary cache when any cache is initialised.
    if (kcm_owner(daemon, primary).value_or(std::nullopt)) TRY(daemon.call(Operation::set_default, primary));
    return written;
  }

  Result<> write_in_steps(kcm::Connection& daemon, const CacheRecords& records) const {
    TRY(daemon.call(Operation::initialize, cache_, krb::encode_principal_record(records.owner).view()));
    const auto offset = daemon.call(Operation::set_clock_offset, cache_, kcm_clock_offset(records).view());
    if (!offset.failed_with(cause::unsupported)) TRY(offset);
    for (const CacheRecord& record : records.entries)
      TRY(daemon.call(Operation::store, cache_, record.storage.view()));
    return {};
  }

  std::string cache_;
  std::mutex mutex_;  // It guards the two members below.
  std::optional<FileStamp> last_stamp_;
  Secret last_bytes_;
};

class KcmCollection final : public CacheCollection {
 public:
  Result<> set_primary(const std::string& member) override {
    TRY_ASSIGN(daemon, kcm::Connection::open());
    TRY(daemon.call(Operation::set_default, member));
    return {};
  }

 private:
  Result<std::string> primary_name() override {
    TRY_ASSIGN(daemon, kcm::Connection::open());
    return ask_for_name(daemon, Operation::get_default).with_cause(cause::no_credentials);
  }

  Result<std::vector<std::string>> member_names() override {
    TRY_ASSIGN(daemon, kcm::Connection::open());
    std::vector<std::string> names;
    const auto list = daemon.call(Operation::list_cache_ids);
    if (list.failed_with(cause::not_found)) return names;
    TRY(list);
    TRY_ASSIGN(ids, kcm::ids_in(list->view()));
    for (const ByteView id : ids) {
      auto name = ask_for_name(daemon, Operation::get_cache_name, id);
      if (name.failed_with(cause::not_found)) continue;  // It has just been destroyed.
      TRY(name);
      names.push_back(std::move(*name));
    }
    return names;
  }

  Result<std::string> unused_name() override {
    TRY_ASSIGN(daemon, kcm::Connection::open());
    return ask_for_name(daemon, Operation::generate_name);
  }

  std::shared_ptr<Cache> open(const std::string& member) override {
    return std::make_shared<KcmCache>(member);
  }
};

}  // namespace

Result<std::shared_ptr<Cache>> open_kcm_cache(std::string_view residual, NamedBy /*origin*/) {
  if (residual.empty()) return std::make_shared<KcmCollection>()->primary();
  return std::make_shared<KcmCache>(std::string(residual));
}

}  // namespace sesame::client
