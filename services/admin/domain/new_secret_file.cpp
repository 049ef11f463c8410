#include "services/admin/domain/new_secret_file.hpp"

#include <fcntl.h>

#include "libbase/secret_file.hpp"
#include "libbase/standard_streams.hpp"

namespace sesame::admin {

Result<NewSecretFile> NewSecretFile::create(const std::string& path) {
  NewSecretFile file;
  if (path == kStandardStream) return file;
  TRY_ASSIGN(place, place_for_secret(path));
  TRY(place.open(O_WRONLY | O_CREAT | O_EXCL));
  file.place_ = std::move(place);
  return file;
}

Result<> NewSecretFile::check_is_free(const std::string& path) {
  if (path == kStandardStream) return {};
  if (file_stamp(path)) return fail(cause::already_exists, quote(path), " already exists");
  return check_secret_file(path);
}

Result<> NewSecretFile::write(ByteView contents) const {
  return place_ ? place_->replace(contents, kPrivateFile) : write_standard_output(contents);
}

void NewSecretFile::remove() const {
  if (place_) place_->remove();
}

}  // namespace sesame::admin
