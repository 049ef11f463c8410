// Requests of FAST, PKINIT and the password service, made by hand so that a test can make them wrongly.
#pragma once

#include "libbase/crypto/cms.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/fast_messages.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"
#include "libtoken/kerberos/session_messages.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/services/handlers.hpp"

namespace sesame::test {

// The code of a KRB-ERROR, or 0 for any other reply.
std::int32_t error_code_in(ByteView reply);

struct Armor {
  explicit Armor(krb::Credential held);

  // Padata 136 around `inner`, with a checksum of `bound`. A TGS request has no `ap_request` of its own for
  // it.
  krb::PaData around(const krb::FastRequest& inner, ByteView bound, std::optional<ByteView> ap_request) const;
  krb::MethodData challenge(const krb::Key& long_term_key, Instant time) const;

  // Of a reply or an error.
  static Bytes padata_in(ByteView answer);
  Opened<krb::FastResponse> open(ByteView answer) const;

  krb::Credential tgt;
  krb::Key subkey = random_key();
  krb::Key key;
};

struct Enrolled {
  crypto::PrivateKey key;
  crypto::Certificate certificate;
};

struct PasswordRequest {
  Bytes data;
  std::uint16_t version = 1;
  std::optional<krb::HostAddress> sender;
  bool has_subkey = true;
};

struct PasswordReply {
  std::uint16_t code = 0;
  std::string text;
  Bytes ap_reply;
  Bytes rest;
};

class Requests : public Handlers {
 protected:
  Bytes armored_login(const Armor& armor, krb::MethodData padata, std::uint32_t options = 0) const;

  Enrolled enroll(const std::string& name) const;
  // With no signer, it is made as an anonymous client makes it.
  Bytes pkinit_login(std::string_view client, const Enrolled* signer, const Ask& ask = {},
                     const std::function<void(krb::AuthPack&)>& change = {}) const;

  Bytes password_request(const krb::Credential& held, const PasswordRequest& request) const;
  PasswordReply send_to_password_service(ByteView request);

  krb::Key password_subkey = random_key();
};

}  // namespace sesame::test
