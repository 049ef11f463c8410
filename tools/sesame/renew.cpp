#include "tools/sesame/renew.hpp"

#include <unistd.h>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/secret_file.hpp"
#include "libbase/settings/settings.hpp"
#include "libbase/standard_streams.hpp"
#include "libtoken/client/directory.hpp"

namespace sesame::user {
namespace {

// The key is read again from the very file that is replaced. Otherwise somebody who swapped the file after
// the first reading would be given the key of the one before.
Result<> put_certificate(const std::string& path, const crypto::Certificate& certificate) {
  return update_secret_file(path, [&](ByteView old) -> Result<Secret> {
    TRY_ASSIGN(identity, crypto::Identity::from_pem(old).within("cannot read ", quote(path)));
    TRY(certificate.check_key(identity.key).within(quote(path), " has been replaced"));
    identity.chain.front() = certificate;
    return identity.to_pem();
  });
}

Result<crypto::Identity> read_piped_identity() {
  constexpr std::size_t kMaxIdentitySize = 1U << 20U;
  TRY_ASSIGN(pem, read_all(Descriptor(dup(STDIN_FILENO)), kMaxIdentitySize));
  return crypto::Identity::from_pem(pem.view());
}

}  // namespace

Result<Report> renew(const std::optional<std::string>& file) {
  const char* by_default = secure_getenv("SESAME_IDENTITY");
  if (!file && by_default == nullptr) return fail(cause::bad_usage, "name the file, or set SESAME_IDENTITY");
  const std::string path = file ? *file : by_default;
  TRY_ASSIGN(settings, load_client_settings(ClientSettings::default_path()));
  const bool is_piped = file == kStandardStream;
  TRY_ASSIGN(identity, is_piped ? read_piped_identity().within("cannot read standard input")
                                : crypto::Identity::load(path));
  TRY_ASSIGN(renewal, client::fetch_renewal(settings, identity, current_time()));
  const bool is_new = renewal.certificate != identity.certificate();
  if (is_piped) {
    TRY(renewal.certificate.check_key(identity.key));
    identity.chain.front() = renewal.certificate;
    TRY(write_standard_output(identity.to_pem().view()));
  } else if (is_new) {
    TRY(put_certificate(path, renewal.certificate));
  }
  Report report;
  report.set("file", path)
      .set("renewed", is_new)
      .set("expires", format_time(renewal.certificate.not_after()));

  const std::string crl = client::crl_path(settings);
  if (access(folder_of(crl).c_str(), W_OK) != 0) return report;
  TRY(replace_file(crl, bytes_of(renewal.crl), kPublicFile));
  return report.set("crl", crl);
}

}  // namespace sesame::user
