// Keeps MIT's own Kerberos mechanism from using the default login in place of a delegated credential. The
// system's library drops such a credential without calling us, so the default has to be put out of its reach.
#pragma once

#include <memory>
#include <string>

namespace sesame::gss {

// Returns the cache that the program has given MIT's Kerberos for this thread with gss_krb5_ccache_name, even
// while that is hidden. It is empty if there is none.
std::string cache_chosen_for_kerberos();

// For as long as the result lives, MIT's Kerberos has no default credential cache on this thread.
std::shared_ptr<const void> hide_default_kerberos_cache();

// Gives this thread its cache back if the last such result was released by another thread, which cannot.
void restore_default_kerberos_cache();

// While this lives, MIT's Kerberos has its default cache again on this thread. The interposer holds one
// during its calls, as it makes its own check. The cache stays hidden from IAKERB, which is not interposed.
class DefaultCacheShown {
 public:
  DefaultCacheShown();
  DefaultCacheShown(const DefaultCacheShown&) = delete;
  DefaultCacheShown& operator=(const DefaultCacheShown&) = delete;
  ~DefaultCacheShown();

 private:
  bool was_hidden_ = false;
};

}  // namespace sesame::gss
