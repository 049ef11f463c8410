#include "libtoken/gss/kerberos_guard.hpp"

#include <thread>

#include "libtoken/gss/system_library.hpp"

namespace sesame::gss {
namespace {

// No file can be read or made under this name, so a client keytab is of no use either. MIT's error quotes it.
constexpr const char* kHiddenCache =
    "FILE:/dev/null/this thread holds a delegated credential, so Sesame hides the default login";

// The cache that MIT's Kerberos uses on the calling thread in place of the default. Empty means none.
class ThreadCacheSetting {
 public:
  bool is_available() const { return set_ != nullptr && get_ != nullptr; }

  // `gss_krb5_ccache_name` can report the setting too, but then frees the string that it last gave the
  // program, which Apache keeps while it accepts. So this reads MIT's variable, as that function does.
  std::string get() const {
    constexpr int kCacheNameKey = 2;  // K5_KEY_GSS_KRB5_CCACHE_NAME
    const char* name = get_(kCacheNameKey);
    return name != nullptr ? name : "";
  }

  // This is what `gss_krb5_ccache_name` does, but under an identifier of MIT's that is never interposed.
  void set(const std::string& name) const {
    static constexpr der::OidConstant kIakerb{1, 3, {6, 1, 5, 2, 5}};
    gss_OID_desc mechanism = as_gss_oid(kIakerb);
    gss_OID_desc operation = as_gss_oid(kSetCacheName);
    CacheNameRequest request{name.empty() ? nullptr : name.c_str(), nullptr};
    gss_buffer_desc value{sizeof request, &request};
    OM_uint32 minor = 0;
    set_(&minor, &mechanism, &operation, &value);
  }

 private:
  using Get = const char*(int key);

  decltype(&gssspi_mech_invoke) set_ = SESAME_SYSTEM(gssspi_mech_invoke);
  Get* get_ = find_get();

  // Reading the variable aborts the program unless MIT's library has started, which it has not if the plug-in
  // was called directly. Asking it for a mechanism that does not exist starts it.
  static Get* find_get() {
    static void* const kAddress = [] {
      gss_OID_desc unknown = as_gss_oid(kSetCacheName);
      OM_uint32 minor = 0;
      const auto invoke = SESAME_SYSTEM(gssspi_mech_invoke);
      const bool has_started =
          invoke != nullptr && invoke(&minor, &unknown, &unknown, nullptr) == GSS_S_BAD_MECH;
      return has_started ? find_system_function("krb5int_getspecific") : nullptr;
    }();
    return reinterpret_cast<Get*>(kAddress);
  }
};

// This is a plain variable because a credential may be released while the program exits, after objects with
// destructors are gone.
thread_local bool is_cache_hidden = false;

// Restores `chosen`, the cache that the program had set before it was hidden. If the program has set another
// cache since then, that one stays.
void unhide_cache(const std::string& chosen) {
  if (!std::exchange(is_cache_hidden, false)) return;
  if (const ThreadCacheSetting setting; setting.is_available() && setting.get() == kHiddenCache)
    setting.set(chosen);
}

struct HiddenCache {
  std::weak_ptr<const void> holders;
  std::string chosen;
};

HiddenCache& hidden_cache() {
  thread_local HiddenCache hidden;
  return hidden;
}

}  // namespace

std::string cache_chosen_for_kerberos() {
  const ThreadCacheSetting setting;
  const std::string name = setting.is_available() ? setting.get() : "";
  return name == kHiddenCache ? hidden_cache().chosen : name;
}

std::shared_ptr<const void> hide_default_kerberos_cache() {
  HiddenCache& hidden = hidden_cache();
  if (auto holders = hidden.holders.lock()) return holders;
  restore_default_kerberos_cache();

  const ThreadCacheSetting setting;
  if (!setting.is_available()) return nullptr;
  hidden.chosen = setting.get();
  setting.set(kHiddenCache);
  is_cache_hidden = true;
  const std::shared_ptr<const void> holders(
      &hidden, [thread = std::this_thread::get_id(), chosen = hidden.chosen](const void* /*hidden*/) {
        if (thread == std::this_thread::get_id()) unhide_cache(chosen);
      });
  hidden.holders = holders;
  return holders;
}

void restore_default_kerberos_cache() {
  if (is_cache_hidden && hidden_cache().holders.expired()) unhide_cache(hidden_cache().chosen);
}

DefaultCacheShown::DefaultCacheShown() {
  restore_default_kerberos_cache();
  if (!is_cache_hidden) return;
  const ThreadCacheSetting setting;
  was_hidden_ = setting.get() == kHiddenCache;
  if (was_hidden_) setting.set(hidden_cache().chosen);
}

// If the program has chosen another cache meanwhile, that one stays.
DefaultCacheShown::~DefaultCacheShown() {
  if (!was_hidden_ || !is_cache_hidden) return;
  if (const ThreadCacheSetting setting; setting.get() == hidden_cache().chosen) setting.set(kHiddenCache);
}

}  // namespace sesame::gss
