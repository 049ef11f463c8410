// A certificate authority that the openssl command runs, so that none of our code makes its certificates.
#pragma once

#include "libbase/time.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {

// These are lines of OpenSSL's configuration, for a certificate's extensions.
inline constexpr const char* kLogonPurpose = "extendedKeyUsage = 1.3.6.1.4.1.311.20.2.2\n";
std::string upn_line(std::string_view name);
// This must come last, as it opens sections. `components` are those of the principal's name.
std::string pkinit_name_lines(std::string_view realm, const std::vector<std::string>& components);

// What a new certificate says.
struct CardTerms {
  std::string extensions;
  std::string subject = "/O=Corp/OU=People/CN=Somebody";
  std::string key = "P-256";  // This is a curve, or "rsa".
  Instant start = current_time() - std::chrono::hours(1);
  Instant end = current_time() + std::chrono::days(300);
};

// The files of a key and its certificate, in PEM.
struct CardFiles {
  std::string key;
  std::string certificate;
};

class OpensslAuthority {
 public:
  // Makes a root, or an intermediate if there is a superior.
  explicit OpensslAuthority(const std::string& name, OpensslAuthority* superior = nullptr,
                            const std::string& key = "P-256");

  const CardFiles& files() const { return own_; }
  const TemporaryFolder& folder() const { return folder_; }

  CardFiles issue(const CardTerms& terms);
  void revoke(const CardFiles& issued) const;

  // Writes a CRL with the next number, and returns its file. `extensions` are lines of configuration.
  std::string crl(Instant issued = current_time(), Duration life = std::chrono::days(10),
                  std::string_view extensions = "");

 private:
  CardFiles request(const std::string& subject, const std::string& key);
  void run_ca(const std::vector<std::string>& arguments, std::string_view extensions = "") const;

  TemporaryFolder folder_;
  CardFiles own_;
  int count_ = 0;
};

}  // namespace sesame::test
