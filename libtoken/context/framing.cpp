#include "libtoken/context/framing.hpp"

#include "libbase/causes/context.hpp"

namespace sesame {

Result<Framed> unframe(ByteView token) {
  der::Diagnosis diagnosis;
  der::Reader outer(token, diagnosis);
  ByteView contents;
  if (!outer.take(der::application(0), contents) || !outer.finish()) return diagnosis.failure("token");
  der::Reader in(contents, diagnosis);
  der::Oid mechanism;
  if (!der::DefaultForm::read(in, mechanism)) return diagnosis.failure("token");
  return Framed{mechanism, in.rest()};
}

Result<ByteView> unframe(ByteView token, der::Oid mechanism) {
  TRY_ASSIGN(framed, unframe(token));
  if (framed.mechanism == mechanism) return framed.inner;
  return fail(cause::wrong_mechanism, "the token is of the mechanism ", quote(framed.mechanism.text()),
              ", not ", mechanism.text());
}

}  // namespace sesame
