// A client's long-term keys, from a password or a keytab.
#pragma once

#include <functional>

#include "libtoken/kerberos/keytab.hpp"

namespace sesame::client {

// Supplies a client's long-term key, of the encryption type that the KDC asks for.
struct KeySource {
  std::vector<std::int32_t> enctypes;
  std::function<Result<krb::Key>(const krb::EnctypeInfo& asked)> key_for;

  // The keys are derived from this password. Random keys have none, and cannot be guessed.
  std::optional<ByteView> typed_password;

  // Whether another GSS-API mechanism may just have tried the same password. If the AS says that one from
  // this host was wrong, the login then fails without a second attempt.
  bool may_repeat_a_guess = false;

  // Derives keys from a password. It borrows its arguments.
  static KeySource password(const krb::Principal& client, ByteView password);
  // Takes keys from a keytab. It borrows them.
  static KeySource keytab(const krb::KeySet& keys);

  // Returns the key that the first usable entry describes.
  Result<krb::Key> key_among(const std::vector<krb::EnctypeInfo>& described) const;
  // Does the same with the entries of a PA-ETYPE-INFO2.
  Result<krb::Key> key_described(const krb::PaData& etype_info) const;
};

}  // namespace sesame::client
