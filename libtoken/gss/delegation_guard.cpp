// The system's library passes no credential at all when one is used under another mechanism than its own, or
// under SPNEGO. A delegate would then connect as itself, with no error. So the default login is refused while
// it may be standing in for somebody else's delegated credential.
#include "libtoken/gss/delegation_guard.hpp"

#include <atomic>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/digest.hpp"
#include "libtoken/gss/handles.hpp"
#include "libtoken/gss/kerberos_guard.hpp"

namespace sesame::gss {
namespace {

// These count the live delegated credentials, by a hash of their owners. They use no lock, as `fork` could
// leave one held in the child.
constexpr std::size_t kOwnerBuckets = 4096;
std::array<std::atomic<std::int32_t>, kOwnerBuckets> held_by_owner;
std::atomic<std::int32_t> held_in_all;

std::atomic<std::int32_t>& count_for(const std::optional<krb::Principal>& owner) {
  const crypto::Sha256 hash = crypto::sha256({bytes_of(owner ? owner->text() : "")});
  return held_by_owner.at(ByteCursor(hash).big_endian<std::uint16_t>() % kOwnerBuckets);
}

}  // namespace

std::shared_ptr<const void> mark_delegation(const Credential& credential) {
  if (!credential.initiator.delegated) return nullptr;
  std::atomic<std::int32_t>& count = count_for(credential.owner());
  auto hidden = hide_default_kerberos_cache();
  ++held_in_all;
  ++count;
  return std::shared_ptr<std::atomic<std::int32_t>>(
      &count, [hidden = std::move(hidden)](std::atomic<std::int32_t>* own) mutable {
        --*own;
        --held_in_all;
        hidden.reset();
      });
}

bool holds_delegation() {
  return held_in_all != 0;
}

Result<> check_default_allowed(const Credential& by_default) {
  return holds_delegation() ? check_default_allowed(by_default.owner()) : Result<>();
}

Result<> check_default_allowed(const std::optional<krb::Principal>& owner) {
  if (held_in_all <= count_for(owner)) return {};
  return fail(cause::no_credentials,
              "this process holds a delegated credential, but none reached the mechanism; use it under the "
              "mechanism that "
              "it came by, or acquire the default credential and pass that");
}

}  // namespace sesame::gss
