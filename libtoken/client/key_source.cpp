#include "libtoken/client/key_source.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/client/kdc_reply.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"

namespace sesame::client {
namespace {

constexpr std::uint32_t kMaxIterations = 1U << 24U;

// Nothing authenticates the iteration count, so one that is too small is refused, as is one that is too large
// (RFC 3962 §8).
Result<std::uint32_t> iterations_in(const krb::EnctypeInfo& info, const krb::Enctype& type) {
  if (!info.parameters) return type.default_iterations;
  const auto count = ByteCursor(*info.parameters).big_endian<std::uint32_t>();
  if (info.parameters->size() == sizeof count && count >= type.default_iterations &&
      count <= kMaxIterations) {
    return count;
  }
  return fail(cause::limit_exceeded, "the KDC asks for ", count,
              " iterations of the password; the limits are ", type.default_iterations, " and ",
              kMaxIterations);
}

}  // namespace

KeySource KeySource::password(const krb::Principal& client, ByteView password) {
  return {every_enctype(),
          [&client, password](const krb::EnctypeInfo& asked) -> Result<krb::Key> {
            const krb::Enctype& type = *krb::find_enctype(asked.enctype);
            TRY_ASSIGN(iterations, iterations_in(asked, type));
            return krb::Key::from_password(
                type, password, asked.salt ? std::string(*asked.salt) : client.default_salt(), iterations);
          },
          password};
}

KeySource KeySource::keytab(const krb::KeySet& keys) {
  KeySource source;
  for (const krb::LongTermKey& held : keys) {
    if (held.version == keys.front().version) source.enctypes.push_back(held.key.type().number);
  }
  source.key_for = [&keys](const krb::EnctypeInfo& asked) -> Result<krb::Key> {
    TRY_ASSIGN(key, krb::key_for(keys, {asked.enctype}));
    return key->copy();
  };
  return source;
}

Result<krb::Key> KeySource::key_among(const std::vector<krb::EnctypeInfo>& described) const {
  for (const krb::EnctypeInfo& entry : described) {
    if (std::ranges::count(enctypes, entry.enctype) > 0) return key_for(entry);
  }
  return fail(cause::no_common_enctype, "the KDC has no key of a type that this client has",
              krb::withheld_enctypes_note());
}

Result<krb::Key> KeySource::key_described(const krb::PaData& etype_info) const {
  TRY_ASSIGN(entries, der::decode<std::vector<krb::EnctypeInfo>>(etype_info.value));
  return key_among(entries);
}

}  // namespace sesame::client
