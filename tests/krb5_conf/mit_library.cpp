#include "tests/krb5_conf/mit_library.hpp"

#include <krb5.h>
#include <profile.h>

#include <array>
#include <cstdlib>
#include <memory>
#include <stdexcept>

namespace sesame::test {
namespace {

void require_of_mit(long code) {
  if (code != 0) throw std::runtime_error("MIT's library failed with " + std::to_string(code));
}

auto profile_of(krb5_context context) {
  profile_t profile = nullptr;
  require_of_mit(krb5_get_profile(context, &profile));
  return std::unique_ptr<_profile_t, void (*)(profile_t)>(profile, profile_abandon);
}

auto mit_principal(krb5_context context, const std::string& text) {
  krb5_principal parsed = nullptr;
  require_of_mit(krb5_parse_name(context, text.c_str(), &parsed));
  const auto release = [context](krb5_principal each) { krb5_free_principal(context, each); };
  return std::unique_ptr<krb5_principal_data, decltype(release)>(parsed, release);
}

}  // namespace

MitLibrary::MitLibrary(const std::string& list) {
  setenv("KRB5_CONFIG", list.c_str(), 1);  // NOLINT(concurrency-mt-unsafe): these tests have one thread.
  if (krb5_init_context(&context_) != 0) context_ = nullptr;
}

MitLibrary::~MitLibrary() {
  if (context_ != nullptr) krb5_free_context(context_);
}

std::vector<std::string> MitLibrary::values(const std::vector<std::string>& path) const {
  std::vector<const char*> names(path.size() + 1);
  for (std::size_t i = 0; i < path.size(); ++i) names[i] = path[i].c_str();
  char** list = nullptr;
  std::vector<std::string> found;
  if (profile_get_values(profile_of(context_).get(), names.data(), &list) != 0) return found;
  for (char* const* each = list; *each != nullptr; ++each) found.emplace_back(*each);
  profile_free_list(list);
  return found;
}

std::optional<bool> MitLibrary::flag(const std::string& section, const std::string& key) const {
  int value = 0;
  const long code =
      profile_get_boolean(profile_of(context_).get(), section.c_str(), key.c_str(), nullptr, -1, &value);
  if (code != 0 || value < 0) return std::nullopt;
  return value != 0;
}

std::string MitLibrary::default_keytab_name() const {
  std::array<char, 1024> name{};
  require_of_mit(krb5_kt_default_name(context_, name.data(), name.size()));
  return name.data();
}

std::string MitLibrary::default_client_keytab_name() const {
  krb5_keytab keytab = nullptr;
  require_of_mit(krb5_kt_client_default(context_, &keytab));
  std::array<char, 1024> name{};
  require_of_mit(krb5_kt_get_name(context_, keytab, name.data(), name.size()));
  krb5_kt_close(context_, keytab);
  return name.data();
}

std::string MitLibrary::realm_of_host(const std::string& host) const {
  char** realms = nullptr;
  require_of_mit(krb5_get_host_realm(context_, host.c_str(), &realms));
  std::string first = *realms;
  krb5_free_host_realm(context_, realms);
  return first;
}

std::optional<std::string> MitLibrary::local_name(const std::string& principal) const {
  std::array<char, 4096> name{};
  if (krb5_aname_to_localname(context_, mit_principal(context_, principal).get(), name.size(), name.data()) !=
      0)
    return std::nullopt;
  return name.data();
}

bool MitLibrary::authorizes(const std::string& principal, const std::string& user) const {
  return krb5_kuserok(context_, mit_principal(context_, principal).get(), user.c_str()) != 0;
}

}  // namespace sesame::test
