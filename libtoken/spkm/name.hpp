// Who a peer is: a Kerberos principal or an X.500 name, and which certificates speak for it.
#pragma once

#include "libbase/crypto/certificate.hpp"
#include "libtoken/kerberos/principal.hpp"

namespace sesame::spkm {

class Name {
 public:
  // With an empty realm it stands for those components in any realm.
  explicit Name(krb::Principal principal) : principal_(std::move(principal)) {}

  static Result<Name> directory(ByteView der);

  // An X.500 name if it reads as one, and otherwise a principal. The default realm may be empty.
  static Result<Name> parse(std::string_view text, std::string_view default_realm = "");

  static Result<Name> parse_principal(std::string_view text, std::string_view default_realm = "");

  // Its first Kerberos name, or else its subject.
  static Name holder_of(const crypto::Certificate& certificate);

  // The principal that `wire` would have written as this X.500 name, if any.
  static std::optional<Name> spelled_by(ByteView der);

  // `parse` reads it back.
  std::string text() const;

  // As a DER X.500 Name. A principal is one common name.
  Bytes wire() const;

  // Null for an X.500 name.
  const krb::Principal* principal() const { return directory_.empty() ? &principal_ : nullptr; }

  // The certificate's holder, if this is a name for her. Kerberos names after the first are not looked at.
  std::optional<Name> in(const crypto::Certificate& certificate) const;

  bool operator==(const Name& other) const;

 private:
  Name() = default;

  krb::Principal principal_;
  Bytes directory_;
};

}  // namespace sesame::spkm
