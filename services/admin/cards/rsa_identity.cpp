#include "services/admin/cards/rsa_identity.hpp"

#include <sys/stat.h>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/self_signed.hpp"
#include "libbase/secret_file.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"
#include "services/admin/domain/ownership.hpp"

namespace sesame::admin {
namespace {

constexpr Duration kSelfSignedLife = std::chrono::years(10);

crypto::Identity new_rsa_identity(const std::string& realm, Instant now) {
  const crypto::PrivateKey key = crypto::PrivateKey::generate_rsa(2048);
  const auto name = krb::Principal::ticket_granting(realm);
  const crypto::CertificateSpec terms{.common_name = cat("Sesame AS of ", realm),
                                      .not_before = now - std::chrono::days(1),
                                      .not_after = now + kSelfSignedLife,
                                      .purpose = krb::kKdcPurpose};
  return {key, {crypto::self_signed(key, der::encode(krb::CertifiedName{realm, name.wire()}), terms)}};
}

// RFC 4556 §3.2.4
Result<> check_is_for_kdc(const crypto::Identity& identity, const std::string& realm, Instant now) {
  const crypto::Certificate& certificate = identity.certificate();
  const auto wanted = krb::Principal::ticket_granting(realm);
  const auto is_wanted = [&](const Bytes& encoded) {
    const auto certified = der::decode<krb::CertifiedName>(encoded);
    return certified && krb::Principal::of(certified->name, certified->realm) == wanted;
  };
  if (!identity.key.public_key().is_rsa()) return fail(cause::bad_certificate, "the key is not RSA");
  if (!certificate.has_purpose(krb::kKdcPurpose) ||
      std::ranges::none_of(certificate.kerberos_names(), is_wanted)) {
    return fail(cause::bad_certificate, "the certificate needs the extended key usage ", krb::kKdcPurpose,
                " and the PKINIT name ", wanted.text());
  }
  if (now >= certificate.not_after())
    return fail(cause::bad_certificate, "the certificate expired at ", format_time(certificate.not_after()));
  return {};
}

}  // namespace

Result<RsaIdentity> install_rsa_identity(AdminSession& session, const std::optional<std::string>& source) {
  const Settings& settings = session.settings();
  struct stat own_key {};
  if (::stat(settings.as.signing_key.c_str(), &own_key) != 0) {
    if (errno != ENOENT) return system_failure(cat("cannot look for ", quote(settings.as.signing_key)));
    return fail(cause::not_found, "cannot find ", quote(settings.as.signing_key),
                "; run this on a host with an AS");
  }
  const std::string path = cat(settings.as.signing_key, ".rsa");
  Result<crypto::Identity> identity = crypto::Identity::load(source.value_or(path));
  const bool is_generated = !source && identity.failed_with(cause::not_found);
  if (is_generated) identity = new_rsa_identity(settings.realm, session.now());
  TRY(identity);
  TRY(check_is_for_kdc(*identity, settings.realm, session.now())
          .within("cannot use ", quote(source.value_or(path))));

  if (source || is_generated) {
    TRY(check_secret_file(path));
    TRY(session.store_for_action("card rsa-key"));
    TRY(session.note(
        {.kind = std::string(history::kDomain),
         .subject = "AS",
         .note = history::Note{"RSA certificate", "", to_hex(identity->certificate().fingerprint())}}));
    TRY(replace_secret_file(path, identity->to_pem().view()));
  }
  TRY(set_ownership(path, own_key.st_uid, own_key.st_gid, own_key.st_mode & 0777U));
  RsaIdentity installed{path, identity->chain.back(), path_in(folder_of(settings.path), "as-rsa.pem"),
                        identity->certificate().not_after()};
  TRY(replace_file(installed.anchor_file, bytes_of(installed.anchor.to_pem()), kPublicFile));
  return installed;
}

}  // namespace sesame::admin
