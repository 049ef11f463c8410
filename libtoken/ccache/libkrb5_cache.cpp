// A MEMORY cache of MIT's libkrb5. Programs such as Apache fill one with that library, and then give its name
// to GSS-API. The library is never linked or loaded here, and only its documented functions are called.
#include <dlfcn.h>
#include <krb5.h>

#include "libbase/causes/login.hpp"
#include "libtoken/ccache/record_cache.hpp"
#include "libtoken/ccache/types.hpp"

namespace sesame::client {
namespace {

// Declares a member with the name and type of a function of the library, and looks the function up.
#define SESAME_LIBKRB5_FUNCTION(name) \
  decltype(&::name) name = reinterpret_cast<decltype(&::name)>(find(#name))

// The program's libkrb5, which stays loaded while this object lives.
class Libkrb5 {
  void* find(const char* name) {
    void* function = handle_ ? dlsym(handle_.get(), name) : nullptr;
    if (function == nullptr) is_complete_ = false;
    return function;
  }

  // These come first, as the members below are initialised from them.
  std::unique_ptr<void, int (*)(void*)> handle_{dlopen("libkrb5.so.3", RTLD_LAZY | RTLD_NOLOAD), dlclose};
  bool is_complete_ = true;

 public:
  bool is_loaded() const { return handle_ != nullptr; }
  bool is_complete() const { return is_complete_; }

  SESAME_LIBKRB5_FUNCTION(krb5_init_context);
  SESAME_LIBKRB5_FUNCTION(krb5_free_context);
  SESAME_LIBKRB5_FUNCTION(krb5_get_time_offsets);
  SESAME_LIBKRB5_FUNCTION(krb5_set_real_time);
  SESAME_LIBKRB5_FUNCTION(krb5_parse_name);
  SESAME_LIBKRB5_FUNCTION(krb5_free_principal);
  SESAME_LIBKRB5_FUNCTION(krb5_marshal_credentials);
  SESAME_LIBKRB5_FUNCTION(krb5_unmarshal_credentials);
  SESAME_LIBKRB5_FUNCTION(krb5_free_data);
  SESAME_LIBKRB5_FUNCTION(krb5_free_creds);
  SESAME_LIBKRB5_FUNCTION(krb5_free_cred_contents);
  SESAME_LIBKRB5_FUNCTION(krb5_cc_resolve);
  SESAME_LIBKRB5_FUNCTION(krb5_cc_close);
  SESAME_LIBKRB5_FUNCTION(krb5_cc_destroy);
  SESAME_LIBKRB5_FUNCTION(krb5_cc_initialize);
  SESAME_LIBKRB5_FUNCTION(krb5_cc_get_principal);
  SESAME_LIBKRB5_FUNCTION(krb5_cc_start_seq_get);
  SESAME_LIBKRB5_FUNCTION(krb5_cc_next_cred);
  SESAME_LIBKRB5_FUNCTION(krb5_cc_end_seq_get);
  SESAME_LIBKRB5_FUNCTION(krb5_cc_store_cred);
  SESAME_LIBKRB5_FUNCTION(krb5_cc_remove_cred);
};

#undef SESAME_LIBKRB5_FUNCTION

Result<> check_libkrb5(krb5_error_code code) {
  if (code == 0) return {};
  return fail(cause::no_credentials, "MIT's libkrb5 failed on a MEMORY cache, with the error ", code);
}

// A context and a handle of one cache. Only one thread may use a context, so each call makes its own.
class Libkrb5Handle {
 public:
  explicit Libkrb5Handle(const Libkrb5& library) : mit_(&library) {}
  Libkrb5Handle(const Libkrb5Handle&) = delete;
  Libkrb5Handle& operator=(const Libkrb5Handle&) = delete;

  ~Libkrb5Handle() {
    if (cache_ != nullptr) mit_->krb5_cc_close(context_, cache_);
    if (context_ != nullptr) mit_->krb5_free_context(context_);
  }

  Result<> open(const std::string& name) {
    if (!mit_->is_complete())
      return fail(cause::no_credentials, "a MEMORY cache needs release 1.20 or later of MIT's libkrb5");
    TRY(check_libkrb5(mit_->krb5_init_context(&context_)));
    return check_libkrb5(mit_->krb5_cc_resolve(context_, name.c_str(), &cache_));
  }

  Result<std::optional<CacheRecords>> load() {
    krb5_principal owner = nullptr;
    if (mit_->krb5_cc_get_principal(context_, cache_, &owner) != 0) return std::nullopt;
    CacheRecords records{{{}, {owner->realm.data, owner->realm.length}}, clock_offset()};
    for (const krb5_data& component : std::span(owner->data, static_cast<std::size_t>(owner->length)))
      records.owner.components.emplace_back(component.data, component.length);
    mit_->krb5_free_principal(context_, owner);

    krb5_cc_cursor cursor = nullptr;
    TRY(check_libkrb5(mit_->krb5_cc_start_seq_get(context_, cache_, &cursor)));
    krb5_error_code code = 0;
    while (code == 0) code = add_next(cursor, records);
    mit_->krb5_cc_end_seq_get(context_, cache_, &cursor);
    if (code != KRB5_CC_END) TRY(check_libkrb5(code));
    return records;
  }

  // A cache takes its clock offset from the context that initialises it.
  Result<> initialize(const CacheRecords& records) {
    if (records.clock_offset != clock_offset()) {
      const Instant now = current_time() + records.clock_offset;
      const auto microseconds = static_cast<krb5_int32>((now - whole_seconds(now)).count());
      TRY(check_libkrb5(
          mit_->krb5_set_real_time(context_, static_cast<krb5_timestamp>(to_unix(now)), microseconds)));
    }
    krb5_principal owner = nullptr;
    TRY(check_libkrb5(mit_->krb5_parse_name(context_, records.owner.text().c_str(), &owner)));
    const krb5_error_code code = mit_->krb5_cc_initialize(context_, cache_, owner);
    mit_->krb5_free_principal(context_, owner);
    return check_libkrb5(code);
  }

  Result<> store(const CacheRecord& record) {
    return with_entry(record,
                      [&](krb5_creds* entry) { return mit_->krb5_cc_store_cred(context_, cache_, entry); });
  }

  Result<> remove(const CacheRecord& record) {
    return with_entry(
        record, [&](krb5_creds* entry) { return mit_->krb5_cc_remove_cred(context_, cache_, 0, entry); });
  }

  Result<> destroy() {
    return check_libkrb5(mit_->krb5_cc_destroy(context_, std::exchange(cache_, nullptr)));
  }

 private:
  // Opening a cache gives its clock offset to the context.
  Duration clock_offset() const {
    krb5_timestamp seconds = 0;
    krb5_int32 microseconds = 0;
    mit_->krb5_get_time_offsets(context_, &seconds, &microseconds);
    return Seconds(seconds) + Duration(microseconds);
  }

  krb5_error_code add_next(krb5_cc_cursor& cursor, CacheRecords& records) const {
    krb5_creds entry{};
    if (const krb5_error_code code = mit_->krb5_cc_next_cred(context_, cache_, &cursor, &entry)) return code;
    krb5_data* data = nullptr;
    const krb5_error_code code = mit_->krb5_marshal_credentials(context_, &entry, &data);
    mit_->krb5_free_cred_contents(context_, &entry);
    if (code != 0) return code;
    const MutableBytes record(reinterpret_cast<std::uint8_t*>(data->data), data->length);
    records.add(Secret::copy_of(record));
    wipe(record);
    mit_->krb5_free_data(context_, data);
    return 0;
  }

  Result<> with_entry(const CacheRecord& record,
                      const std::function<krb5_error_code(krb5_creds*)>& use) const {
    Secret copy = Secret::copy_of(record.storage.view());
    const krb5_data data{.length = static_cast<unsigned>(copy.size()),
                         .data = reinterpret_cast<char*>(copy.span().data())};
    krb5_creds* entry = nullptr;
    TRY(check_libkrb5(mit_->krb5_unmarshal_credentials(context_, &data, &entry)));
    const krb5_error_code code = use(entry);
    mit_->krb5_free_creds(context_, entry);
    return check_libkrb5(code);
  }

  const Libkrb5* mit_;
  krb5_context context_ = nullptr;
  krb5_ccache cache_ = nullptr;
};

class Libkrb5Cache final : public RecordCache {
 public:
  explicit Libkrb5Cache(std::string name) : name_(std::move(name)) {}

  bool is_available() const { return library_.is_loaded(); }
  std::string name() const override { return name_; }

  Result<> destroy() override {
    Libkrb5Handle handle(library_);
    TRY(handle.open(name_));
    return handle.destroy();
  }

 private:
  Result<std::optional<CacheRecords>> load() override {
    Libkrb5Handle handle(library_);
    TRY(handle.open(name_));
    return handle.load();
  }

  Result<> write(const CacheRecords& records) override {
    Libkrb5Handle handle(library_);
    TRY(handle.open(name_));
    TRY(handle.initialize(records));
    for (const CacheRecord& record : records.entries) TRY(handle.store(record));
    return {};
  }

  Result<> store(const CacheRecord& record, const CacheRecords& /*present*/) override {
    Libkrb5Handle handle(library_);
    TRY(handle.open(name_));
    TRY(handle.remove(record));
    return handle.store(record);
  }

  Result<> remove(const std::vector<CacheRecord>& unwanted) override {
    Libkrb5Handle handle(library_);
    TRY(handle.open(name_));
    for (const CacheRecord& record : unwanted) TRY(handle.remove(record));
    return {};
  }

  Libkrb5 library_;
  std::string name_;
};

}  // namespace

std::shared_ptr<Cache> open_libkrb5_cache(std::string name) {
  auto cache = std::make_shared<Libkrb5Cache>(std::move(name));
  return cache->is_available() ? cache : nullptr;
}

}  // namespace sesame::client
