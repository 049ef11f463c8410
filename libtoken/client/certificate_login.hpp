// A certificate holder, who reaches the PAS over mutual TLS and needs neither the AS nor the KDS.
#pragma once

#include "libbase/crypto/identity.hpp"
#include "libtoken/client/session.hpp"

namespace sesame::client {

// The session of a certificate holder. Her PACs and key blocks are kept in this thread's memory.
class CertificateLogin final : public Session {
 public:
  // Reads a file that `sesamectl enroll` wrote. It does not use the network.
  static Result<CertificateLogin> open(const std::string& path);

  // Returns the holder's key and certificates.
  const crypto::Identity& identity() const { return identity_; }
  Result<Secret> ask_pas(const ClientSettings& settings, rpc::Operation operation, ByteView body) override;

 private:
  CertificateLogin(std::shared_ptr<Cache> cache, Opened<krb::CacheContents> contents,
                   crypto::Identity identity)
      : Session(std::move(cache), std::move(contents), identity.certificate().not_after()),
        identity_(std::move(identity)) {}

  crypto::Identity identity_;
};

}  // namespace sesame::client
