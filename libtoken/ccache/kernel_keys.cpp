#include "libtoken/ccache/kernel_keys.hpp"

#include <keyutils.h>

#include <cerrno>
#include <cstdlib>
#include <memory>

#include "libbase/causes/login.hpp"
#include "libbase/file.hpp"

namespace sesame::client::keys {

Failure failure() {
  const int error = errno;
  const std::string reason = system_failure("").value().message;
  switch (error) {
    case ENOSYS:
    case EPERM:
      return fail(
          cause::no_credentials,
          "the credential cache is of type KEYRING, but this host has no kernel keyring that the process "
          "may use, as in most containers (",
          reason, "); set KRB5CCNAME to FILE:/some/path and log in again");
    case EDQUOT:
      return fail(
          cause::limit_exceeded,
          "the user's quota of kernel keys is used up; raise the sysctl kernel.keys.maxbytes or maxkeys, "
          "or use a cache of another type");
    // A key that has just been unlinked is no longer possessed, and so may not be read.
    case EACCES:
    case ENOKEY:
    case EKEYREVOKED:
      return fail(cause::not_found, "the kernel's keyring refused: ", reason);
    case EKEYEXPIRED:
      return fail(cause::credentials_expired, "the kernel's keyring refused: ", reason);
    default:
      return fail(cause::io_failure, "the kernel's keyring refused: ", reason);
  }
}

Result<std::optional<Id>> find(Id keyring, const char* type, const std::string& name, Id also_into) {
  const long found = keyctl_search(keyring, type, name.c_str(), also_into);
  if (found >= 0) return std::optional(static_cast<Id>(found));
  Failure failed = failure();
  const Cause cause = failed.value().cause;
  if (cause == cause::not_found || cause == cause::credentials_expired) return std::nullopt;
  return failed;
}

Result<Id> add(Id keyring, const char* type, const std::string& name, ByteView payload) {
  const Id key =
      add_key(type, name.c_str(), payload.empty() ? nullptr : payload.data(), payload.size(), keyring);
  if (key >= 0) return key;
  if (errno != ENODEV && errno != EINVAL) return failure();
  return fail(cause::unsupported, "the kernel takes no key of type ", type, " with ", payload.size(),
              " bytes for ", quote(name), "; use a cache of another type");
}

Result<> link(Id key, Id keyring) {
  if (keyctl_link(key, keyring) != 0) return failure();
  return {};
}

// libkeyutils's own function for this would leave the payload in memory that is not wiped.
Result<Secret> read(Id key) {
  constexpr std::size_t kUsualSize = 2048;
  for (Secret payload(kUsualSize);;) {
    const long result = keyctl_read(key, reinterpret_cast<char*>(payload.span().data()), payload.size());
    if (result < 0) return failure();
    const auto size = static_cast<std::size_t>(result);
    if (size <= payload.size()) return Secret::copy_of(payload.view().first(size));
    payload = Secret(size);  // The kernel bounds it, at 1 MiB.
  }
}

Result<std::vector<Id>> list(Id keyring) {
  TRY_ASSIGN(payload, read(keyring));
  std::vector<Id> ids(payload.size() / sizeof(Id));
  if (!ids.empty()) std::memcpy(ids.data(), payload.view().data(), ids.size() * sizeof(Id));
  return ids;
}

// A description is "type;uid;gid;permissions;name".
std::optional<std::string> keyring_name(Id key) {
  char* text = nullptr;
  if (keyctl_describe_alloc(key, &text) < 0) return std::nullopt;
  const std::unique_ptr<char, void (*)(void*)> owner(text, std::free);
  std::string_view description = text;
  if (!description.starts_with("keyring;")) return std::nullopt;
  for (int field = 0; field < 4; ++field) description.remove_prefix(description.find(';') + 1);
  return std::string(description);
}

// A timeout of zero would mean none.
void expire_in(Id key, Duration left) {
  const auto seconds = std::clamp<std::int64_t>(std::chrono::ceil<Seconds>(left).count(), 1, INT32_MAX);
  keyctl_set_timeout(key, static_cast<unsigned>(seconds));
}

}  // namespace sesame::client::keys
