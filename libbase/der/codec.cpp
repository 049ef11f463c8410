#include "libbase/der/codec.hpp"

namespace sesame::der {

Result<> check_version(ByteView input, std::int32_t expected, std::string_view type) {
  Diagnosis diagnosis;
  Reader outer(input, diagnosis);
  ByteView fields;
  std::int32_t version = 0;
  if (!outer.take(kSequence, fields) ||
      !Reader(fields, diagnosis).enter(context(0), [&](Reader& in) { return Integer::read(in, version); })) {
    return diagnosis.failure(type);
  }
  if (version == expected) return {};
  return fail(cause::unsupported, "this ", type, " is of version ", version,
              ", and this release reads version ", expected);
}

}  // namespace sesame::der
