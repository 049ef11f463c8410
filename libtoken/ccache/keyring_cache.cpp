// KEYRING caches, laid out as MIT's library has them. An anchor holds a keyring for each collection. That
// holds a keyring for each cache, and a key that names the primary one. A cache has a key for its owner, one
// for the clock's offset, and one for each entry, which is named after the entry's server.
#include <keyutils.h>
#include <unistd.h>

#include <cerrno>

#include "libbase/causes/login.hpp"
#include "libtoken/ccache/collection.hpp"
#include "libtoken/ccache/kernel_keys.hpp"
#include "libtoken/ccache/record_cache.hpp"
#include "libtoken/ccache/types.hpp"

namespace sesame::client {
namespace {

constexpr const char* kKeyringType = "keyring";
constexpr const char* kUserKeyType = "user";
constexpr const char* kBigKeyType = "big_key";
constexpr const char* kPrimaryKey = "krb_ccache:primary";
constexpr const char* kOwnerKey = "__krb5_princ__";
constexpr const char* kClockOffsetKey = "__krb5_time_offsets__";
constexpr std::uint32_t kCollectionVersion = 1;

// All of a user's keys together may have 20,000 bytes by default. The PACs and key blocks that can be fetched
// again leave most of that to her tickets and to other programs.
constexpr std::size_t kMaxRefetchableSize = 6000;

enum class Anchor : std::uint8_t { persistent, user, session, process, thread, legacy };

constexpr auto kAnchorNames =
    std::to_array<std::string_view>({"persistent", "user", "session", "process", "thread", "legacy"});

// A process with no session keyring of its own shares its user's. Writing to "the session keyring" would give
// it a new one, which no other process sees.
keys::Id session_keyring() {
  const bool is_shared = keyctl_get_keyring_ID(KEY_SPEC_SESSION_KEYRING, 0) ==
                         keyctl_get_keyring_ID(KEY_SPEC_USER_SESSION_KEYRING, 0);
  return is_shared ? KEY_SPEC_USER_SESSION_KEYRING : KEY_SPEC_SESSION_KEYRING;
}

Result<keys::Id> persistent_keyring(uid_t user) {
  const long found = keyctl_get_persistent(user, KEY_SPEC_PROCESS_KEYRING);
  if (found >= 0) return static_cast<keys::Id>(found);
  if (errno == EOPNOTSUPP && user == geteuid()) return KEY_SPEC_USER_KEYRING;
  if (errno == ENOSYS || user == geteuid()) return keys::failure();
  return fail(cause::no_credentials, "this user may not use the persistent keyring of uid ", user);
}

// Says where a collection is. Serial numbers are looked up at each use, as any program may replace a keyring.
struct KeyringPlace {
  Anchor anchor;
  std::string collection;

  Result<keys::Id> anchor_id() const {
    switch (anchor) {
      case Anchor::persistent:
        return persistent_keyring(static_cast<uid_t>(parse_number(collection).value_or(geteuid())));
      case Anchor::user:
        return KEY_SPEC_USER_KEYRING;
      case Anchor::process:
        return KEY_SPEC_PROCESS_KEYRING;
      case Anchor::thread:
        return KEY_SPEC_THREAD_KEYRING;
      default:
        return session_keyring();
    }
  }

  // A process may read only the keys that it possesses, which it does through a link from its own keyring.
  keys::Id possessor() const {
    return anchor == Anchor::persistent || anchor == Anchor::user ? KEY_SPEC_PROCESS_KEYRING : 0;
  }

  std::string keyring_name() const { return anchor == Anchor::persistent ? "_krb" : "_krb_" + collection; }

  Result<std::optional<keys::Id>> find() const {
    TRY_ASSIGN(parent, anchor_id());
    return keys::find(parent, kKeyringType, keyring_name(), possessor());
  }

  Result<keys::Id> find_or_create() const {
    TRY_ASSIGN(found, find());
    if (found) return *found;
    TRY_ASSIGN(parent, anchor_id());
    TRY_ASSIGN(made, keys::add(possessor() != 0 ? possessor() : parent, kKeyringType, keyring_name()));
    if (possessor() != 0) TRY(keys::link(made, parent));
    return made;
  }
};

// The numbered entries are those of `Session::slot_for`.
bool is_refetchable(const krb::CacheEntry& entry) {
  const std::string_view key = entry.configuration_key();
  return key.starts_with("sesame_") && parse_number(key.substr(key.rfind('_') + 1)).has_value();
}

class KeyringCache final : public RecordCache {
 public:
  KeyringCache(KeyringPlace place, std::string cache) : place_(std::move(place)), cache_(std::move(cache)) {}

  std::string name() const override {
    return cat("KEYRING:", kAnchorNames.at(static_cast<std::size_t>(place_.anchor)), ":", place_.collection,
               ":", cache_);
  }

  Result<> destroy() override {
    TRY_ASSIGN(keyring, existing());
    if (keyctl_clear(keyring) != 0) return keys::failure();
    TRY_ASSIGN(collection, place_.find());
    if (collection) keyctl_unlink(keyring, *collection);
    if (is_in_session_too()) keyctl_unlink(keyring, session_keyring());
    return {};
  }

 private:
  // Programs from before collections look for the cache in the session keyring itself.
  bool is_in_session_too() const { return place_.anchor == Anchor::legacy && cache_ == place_.collection; }

  Result<std::optional<keys::Id>> find() const {
    if (is_in_session_too()) return keys::find(session_keyring(), kKeyringType, cache_);
    TRY_ASSIGN(collection, place_.find());
    if (!collection) return std::nullopt;
    return keys::find(*collection, kKeyringType, cache_);
  }

  Result<keys::Id> existing() const {
    TRY_ASSIGN(keyring, find());
    if (!keyring) return absent();
    return *keyring;
  }

  // If a key goes while the cache is read, somebody is replacing the login, and a part of it must not pass
  // for the whole.
  Result<std::optional<CacheRecords>> load() override {
    constexpr int kMaxTries = 4;
    for (int tries = 1;; ++tries) {
      TRY_ASSIGN(keyring, find());
      if (!keyring) return std::nullopt;
      auto records = load_from(*keyring);
      if (records || tries == kMaxTries)
        return std::move(records).within("cannot read ", quote(name())).with_cause(cause::no_credentials);
    }
  }

  static Result<std::optional<CacheRecords>> load_from(keys::Id keyring) {
    TRY_ASSIGN(ids, keys::list(keyring));
    TRY_ASSIGN(owner_key, keys::find(keyring, kUserKeyType, kOwnerKey));
    if (!owner_key) return std::nullopt;
    TRY_ASSIGN(owner_record, keys::read(*owner_key));
    TRY_ASSIGN(principal, krb::decode_principal_record(owner_record.view()));
    CacheRecords records{.owner = std::move(principal), .keyring = keyring};
    TRY_ASSIGN(offset_key, keys::find(keyring, kUserKeyType, kClockOffsetKey));
    for (const keys::Id id : ids) {
      if (id == owner_key) continue;
      auto payload = keys::read(id);
      if (payload.failed_with(cause::credentials_expired)) continue;
      TRY(payload);
      if (id != offset_key) {
        records.add(std::move(*payload));
        continue;
      }
      ByteCursor in(payload->view());
      records.clock_offset = Seconds(static_cast<std::int32_t>(in.big_endian<std::uint32_t>()));
      records.clock_offset += Duration(static_cast<std::int32_t>(in.big_endian<std::uint32_t>()));
    }
    return records;
  }

  Result<> write(const CacheRecords& records) override {
    Result<> written = swap_in(records);
    if (!written.failed_with(cause::limit_exceeded)) return written;
    // The quota has no room for both logins. The old one is given up only if that makes enough.
    TRY_ASSIGN(old, load());
    if (!old || old->size() < records.size()) return written;
    if (keyctl_clear(old->keyring) != 0) return keys::failure();
    return fill_when_quota_returns(old->keyring, records);
  }

  // The kernel frees unlinked keys in the background, and only then gives their quota back.
  Result<> fill_when_quota_returns(keys::Id keyring, const CacheRecords& records) const {
    constexpr int kMaxTries = 200;
    constexpr useconds_t kPause = 10000;
    Result<> filled = fill(keyring, records);
    for (int tries = 1; filled.failed_with(cause::limit_exceeded) && tries < kMaxTries; ++tries) {
      usleep(kPause);
      filled = fill(keyring, records);
    }
    return filled;
  }

  // The new keyring is filled where only this process sees it, and one link then puts it in the old one's
  // place.
  Result<> swap_in(const CacheRecords& records) const {
    TRY_ASSIGN(collection, place_.find_or_create());
    TRY_ASSIGN(old, find());
    TRY_ASSIGN(draft, keys::add(KEY_SPEC_PROCESS_KEYRING, kKeyringType, cat("sesame_draft_", gettid())));
    const auto fill_and_link = [&]() -> Result<> {
      TRY_ASSIGN(fresh, keys::add(draft, kKeyringType, cache_));
      TRY(fill(fresh, records));
      TRY(keys::link(fresh, collection));
      if (is_in_session_too()) TRY(keys::link(fresh, session_keyring()));
      if (old) keyctl_clear(*old);  // It is still there only if some other keyring links to it.
      return {};
    };
    Result<> outcome = fill_and_link();
    keyctl_unlink(draft, KEY_SPEC_PROCESS_KEYRING);
    return outcome;
  }

  Result<> fill(keys::Id keyring, const CacheRecords& records) const {
    if (records.clock_offset != Duration()) {
      const auto seconds = std::chrono::floor<Seconds>(records.clock_offset);
      Bytes offset;
      append_big_endian(offset, static_cast<std::uint32_t>(seconds.count()));
      append_big_endian(offset, static_cast<std::uint32_t>((records.clock_offset - seconds).count()));
      TRY(keys::add(keyring, kUserKeyType, kClockOffsetKey, offset));
    }
    const Instant now = current_time() + records.clock_offset;
    for (const CacheRecord& record : records.entries) TRY(add_entry(keyring, record, now));
    if (const Instant end = last_end(records); end != Instant()) keys::expire_in(keyring, end - now);
    // The cache counts as being there from now on.
    TRY(keys::add(keyring, kUserKeyType, kOwnerKey, krb::encode_principal_record(records.owner).view()));
    return {};
  }

  static Instant last_end(const CacheRecords& records) {
    Instant last;
    for (const CacheRecord& record : records.entries) last = std::max(last, record->times.end);
    return last;
  }

  // A big key counts for little against the quota, but not every kernel has them.
  Result<> add_entry(keys::Id keyring, const CacheRecord& record, Instant now) const {
    const auto add_as = [&](const char* type) {
      return keys::add(keyring, type, record->server.text(), record.storage.view());
    };
    Result<keys::Id> key = add_as(place_.anchor == Anchor::legacy ? kUserKeyType : kBigKeyType);
    if (key.failed_with(cause::unsupported)) key = add_as(kUserKeyType);
    TRY(key);
    if (record->times.end > now) keys::expire_in(*key, record->times.end - now);
    return {};
  }

  Result<> store(const CacheRecord& record, const CacheRecords& present) override {
    const keys::Id keyring = present.keyring;
    if (is_refetchable(record.value)) TRY(make_room(record, present));
    const Instant now = current_time() + present.clock_offset;
    TRY(add_entry(keyring, record, now));
    if (record->times.end > last_end(present)) keys::expire_in(keyring, record->times.end - now);
    return {};
  }

  static Result<> make_room(const CacheRecord& record, const CacheRecords& present) {
    std::size_t size = record.storage.size();
    for (const CacheRecord& other : present.entries) {
      if (!is_refetchable(other.value) || same_names(other.value, record.value)) continue;
      if (size + other.storage.size() > kMaxRefetchableSize) {
        TRY(remove_from(present.keyring, other));
      } else {
        size += other.storage.size();
      }
    }
    return {};
  }

  Result<> remove(const std::vector<CacheRecord>& unwanted) override {
    TRY_ASSIGN(keyring, existing());
    for (const CacheRecord& record : unwanted) TRY(remove_from(keyring, record));
    return {};
  }

  static Result<> remove_from(keys::Id keyring, const CacheRecord& record) {
    for (const char* type : {kBigKeyType, kUserKeyType}) {
      const auto key = keys::find(keyring, type, record->server.text()).value_or(std::nullopt);
      if (key && keyctl_unlink(*key, keyring) != 0 && errno != ENOENT) return keys::failure();
    }
    return {};
  }

  KeyringPlace place_;
  std::string cache_;
};

class KeyringCollection final : public CacheCollection {
 public:
  explicit KeyringCollection(KeyringPlace place) : place_(std::move(place)) {}

  Result<> set_primary(const std::string& member) override {
    TRY_ASSIGN(collection, place_.find_or_create());
    Secret payload;
    payload.append_big_endian(kCollectionVersion);
    payload.append_counted<std::uint32_t>(bytes_of(member));
    TRY(keys::add(collection, kUserKeyType, kPrimaryKey, payload.view()));
    return {};
  }

 private:
  // Until a primary cache is recorded, it has the collection's name.
  Result<std::string> primary_name() override {
    TRY_ASSIGN(collection, place_.find());
    TRY_ASSIGN(key, collection ? keys::find(*collection, kUserKeyType, kPrimaryKey) : std::nullopt);
    if (!key) return place_.collection.empty() ? std::string("tkt") : place_.collection;
    TRY_ASSIGN(payload, keys::read(*key).with_cause(cause::no_credentials));
    return keyring_primary_in(payload.view());
  }

  Result<std::vector<std::string>> member_names() override {
    std::vector<std::string> names;
    TRY_ASSIGN(collection, place_.find());
    if (!collection) return names;
    TRY_ASSIGN(ids, keys::list(*collection));
    for (const keys::Id id : ids) {
      if (auto name = keys::keyring_name(id)) names.push_back(std::move(*name));
    }
    return names;
  }

  Result<std::string> unused_name() override { return random_name("krb_ccache_"); }

  std::shared_ptr<Cache> open(const std::string& member) override {
    return std::make_shared<KeyringCache>(place_, member);
  }

  KeyringPlace place_;
};

}  // namespace

Result<std::string> keyring_primary_in(ByteView payload) {
  ByteCursor in(payload);
  const auto version = in.big_endian<std::uint32_t>();
  const std::string_view name = text_of(in.counted<std::uint32_t>());
  if (version == kCollectionVersion && !name.empty() && name.find('\0') == std::string_view::npos)
    return std::string(name);
  return fail(cause::no_credentials, "the key ", kPrimaryKey,
              " of the KEYRING collection is not of version 1");
}

Result<std::shared_ptr<Cache>> open_keyring_cache(std::string_view residual, NamedBy /*origin*/) {
  const auto refuse = [residual](std::string_view why) {
    return fail(cause::no_credentials, "the credential cache ", quote(cat("KEYRING:", residual)), why);
  };
  const std::size_t first = residual.find(':');
  const bool has_anchor = first != std::string_view::npos;
  const auto* anchor = std::ranges::find(kAnchorNames, has_anchor ? residual.substr(0, first) : "legacy");
  if (anchor == kAnchorNames.end())
    return refuse(" names none of the anchors persistent, user, session, process, thread and legacy");
  const std::string_view rest = has_anchor ? residual.substr(first + 1) : residual;
  const std::size_t second = rest.find(':');
  KeyringPlace place{static_cast<Anchor>(anchor - kAnchorNames.begin()), std::string(rest.substr(0, second))};
  if (place.anchor == Anchor::persistent && !place.collection.empty() &&
      parse_number(place.collection).value_or(UINT32_MAX) >= UINT32_MAX) {
    return refuse(" must give a numeric uid after 'persistent:'");
  }
  if (second == std::string_view::npos)
    return std::make_shared<KeyringCollection>(std::move(place))->primary();
  if (second + 1 == rest.size()) return refuse(" names no cache after its last colon");
  return std::make_shared<KeyringCache>(std::move(place), std::string(rest.substr(second + 1)));
}

}  // namespace sesame::client
