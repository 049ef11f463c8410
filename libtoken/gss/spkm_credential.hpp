// A credential of SPKM: the names of its files, which are read again when they change.
#pragma once

#include "libtoken/gss/boundary.hpp"
#include "libtoken/spkm/spkm.hpp"

namespace sesame::gss {

// The paths and choices that make up a credential of SPKM. Its encoding is format 1 of an exported SPKM
// credential.
struct SpkmCredential {
  std::int32_t version = 1;
  std::int32_t usage = GSS_C_BOTH;
  std::optional<std::string>
      name;  // An initiator always has one, so that a changed file cannot change who she is.
  std::string initiator_identity;
  std::string acceptor_identity;
  std::string anchors;
  std::string crls;
  std::string peers;
  std::string algorithms;

  // Checks that the files give an identity for the usage and the name. What `store` does not say comes from
  // the environment.
  static Result<SpkmCredential> acquire(const std::optional<spkm::Name>& wanted, gss_cred_usage_t usage,
                                        gss_const_key_value_set_t store);

  // Returns the name in the credential's certificate, or the anonymous name.
  Result<spkm::Name> holder() const;
  // Returns the end of the certificate's validity. An anonymous credential never expires.
  Result<Instant> expires() const;

  // Starts an initiator's context, and makes its first token.
  Result<Handshake> initiate(der::Oid mechanism, spkm::InitiateOptions requested) const;
  // Makes an acceptor's context, which waits for its first token.
  Result<std::unique_ptr<SecurityContext>> await_initiator(der::Oid mechanism,
                                                           const Bindings& bindings) const;

  static constexpr auto schema() {
    using T = SpkmCredential;
    using der::Field;
    return der::sequence(
        "ExportedSpkmCredential", Field<0, &T::version>{"version"}, Field<1, &T::usage>{"usage"},
        Field<2, &T::name>{"name"}, Field<3, &T::initiator_identity>{"initiatorIdentity"},
        Field<4, &T::acceptor_identity>{"acceptorIdentity"}, Field<5, &T::anchors>{"anchors"},
        Field<6, &T::crls>{"crls"}, Field<7, &T::peers>{"peers"}, Field<8, &T::algorithms>{"algorithms"});
  }
};

// Rebuilds an exported context. It can sign again only if this process has the identity that it had.
Result<std::unique_ptr<SecurityContext>> import_spkm_context(ByteView exported);

}  // namespace sesame::gss
