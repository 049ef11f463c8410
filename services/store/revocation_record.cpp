#include "services/store/revocation_record.hpp"

#include "libbase/crypto/random.hpp"

namespace sesame::store {

std::string stored_subject_of(const pac::Revocation& revocation) {
  return revocation.is_of_role ? std::string(kRolesSubject) : cat(revocation.subject);
}

Record revocation_record(const pac::Revocation& revocation, std::int64_t previous) {
  return {cat(stored_subject_of(revocation), "/", revocation.writer, "/", previous),
          pac::pack({&revocation, 1})};
}

Record put_back_record(const pac::Revocation& revocation) {
  Record record = revocation_record(revocation, -revocation.stamp);
  record.contents.push_back(1);
  return record;
}

bool is_put_back(ByteView contents) {
  return contents.size() == pac::Revocation::kSize + 1 && contents.back() == 1;
}

Result<pac::Revocation> revocation_in_record(ByteView contents) {
  const auto all =
      pac::Revocation::unpack(is_put_back(contents) ? contents.first(pac::Revocation::kSize) : contents);
  if (!all || all->size() != 1) return fail(cause::internal, "the store has a damaged revocation");
  return all->front();
}

std::int64_t new_writer_id() {
  constexpr unsigned kWriterBits = 62;
  return crypto::random_number(kWriterBits) + 1;
}

}  // namespace sesame::store
