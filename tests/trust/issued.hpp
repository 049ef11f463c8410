// Certificates of a given age, and OpenSSL's opinion of them.
#pragma once

#include "services/admin/certificates/certificates.hpp"
#include "tests/trust/fixture.hpp"

namespace sesame::test {

// What `openssl verify` says of a certificate, given the domain's authority and CRL.
inline std::string openssl_verdict(const Domain& domain, const std::string& file) {
  const Outcome outcome =
      Shell().run({"openssl", "verify", "-crl_check", "-CAfile", domain.settings().authority, "-CRLfile",
                   domain.folder().path("authority.crl"), file});
  return outcome.out + outcome.err;
}

// As `sesamectl enroll` would have made it then.
inline std::string enrolled_ago(const Domain& domain, std::chrono::days age, const std::string& name,
                                bool stays) {
  const std::string path = domain.folder().path(name);
  const auto opened = must(store::Store::open(domain.settings(), store::Access::write));
  crypto::Identity identity{crypto::PrivateKey::generate_rsa(admin::kRsaBits)};
  must(admin::Registrar::run(
      domain.settings(), *opened, current_time() - age, [&](admin::Registrar& registrar) -> Result<> {
        const admin::Issued entry{.account = must(opened->account("alice")).value().id,
                                  .file = stays ? path : ""};
        identity.chain = registrar.authority().chain_of(
            must(registrar.issue(identity.key.public_key(), {{{"alice"}, domain.settings().realm}}, entry)));
        return {};
      }));
  must(replace_file(path, identity.to_pem().view(), kPrivateFile));
  return path;
}

}  // namespace sesame::test
