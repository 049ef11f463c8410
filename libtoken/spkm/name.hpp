// Who a peer is: a Kerberos principal or an X.500 name, and which certificates speak for it.
#pragma once

#include "libbase/crypto/certificate.hpp"
#include "libtoken/kerberos/principal.hpp"

namespace sesame::spkm {

// The name of one end of a context.
class Name {
 public:
  // A principal with an empty realm stands for those components in any realm.
  explicit Name(krb::Principal principal) : principal_(std::move(principal)) {}

  // Makes a name from a DER X.500 Name.
  static Result<Name> directory(ByteView der);

  // Parses the text as an X.500 name if it reads as one, and otherwise as a principal. The default realm may
  // be empty.
  static Result<Name> parse(std::string_view text, std::string_view default_realm = "");

  // Parses the text as a principal only.
  static Result<Name> parse_principal(std::string_view text, std::string_view default_realm = "");

  // Returns the certificate's first Kerberos name, or else its subject.
  static Name holder_of(const crypto::Certificate& certificate);

  // Returns the principal that `wire` would have written as this X.500 name, if there is one.
  static std::optional<Name> spelled_by(ByteView der);

  // Returns the name in a form that `parse` reads back.
  std::string text() const;

  // Returns the name as a DER X.500 Name. A principal becomes one common name.
  Bytes wire() const;

  // Returns the principal, or null for an X.500 name.
  const krb::Principal* principal() const { return directory_.empty() ? &principal_ : nullptr; }

  // Returns the certificate's holder, if this is a name for her. Kerberos names after the first are not
  // looked at.
  std::optional<Name> in(const crypto::Certificate& certificate) const;

  bool operator==(const Name& other) const;

 private:
  Name() = default;

  krb::Principal principal_;
  Bytes directory_;
};

}  // namespace sesame::spkm
