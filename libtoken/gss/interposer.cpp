#include "libtoken/gss/interposer.hpp"

#include <atomic>

#include "libtoken/gss/handles.hpp"
#include "libtoken/gss/kerberos_guard.hpp"

namespace sesame::gss {
namespace {

std::string& thread_cache_name() {
  thread_local std::string name;
  return name;
}

// It is set once, as the system's library loads the interposer, and never destroyed.
std::atomic<const Bytes*> own_oid_contents;

}  // namespace

void set_interposer_oid(der::Oid oid) {
  if (own_oid_contents == nullptr) own_oid_contents = new Bytes(to_bytes(oid.contents));
}

der::Oid interposer_oid() {
  const Bytes* contents = own_oid_contents;
  return contents != nullptr ? der::Oid{*contents} : der::Oid();
}

void choose_thread_cache(std::string name) {
  thread_cache_name() = std::move(name);
}

std::string default_cache_name() {
  return thread_cache_name().empty() ? client::Cache::default_name().value_or("") : thread_cache_name();
}

// Without the interposer only MIT's Kerberos is told of the choice. If our mechanisms ignored it, SPNEGO
// would fall back from a refused caller's cache to the service's own login.
Result<std::shared_ptr<client::Cache>> default_cache() {
  const std::string name =
      interposer_oid().contents.empty() ? cache_chosen_for_kerberos() : thread_cache_name();
  return name.empty() ? client::Cache::by_default() : client::Cache::named(name);
}

}  // namespace sesame::gss
