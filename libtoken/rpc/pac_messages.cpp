#include "libtoken/rpc/pac_messages.hpp"

#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(rpc::Wanted);
SESAME_DER_DEFINE(rpc::PacForm);
SESAME_DER_DEFINE(rpc::PacRequest);
SESAME_DER_DEFINE(rpc::IssuedPac);
SESAME_DER_DEFINE(rpc::Holder);
SESAME_DER_DEFINE(rpc::Delegation);
SESAME_DER_DEFINE(rpc::RevocationFeedRequest);
SESAME_DER_DEFINE(rpc::RevocationFeedPage);
SESAME_DER_DEFINE(rpc::SignedRevocationFeedPage);
SESAME_DER_DEFINE(rpc::Bundle);

namespace sesame::rpc {

Holders::Holders(const std::vector<Holder>& holders) {
  for (const Holder& holder : holders) append(contents_, der::encode(holder));
}

// A Holder borrows nothing from what it was decoded from.
Result<std::vector<Holder>> Holders::decoded() const {
  return der::decode<std::vector<Holder>>(der::write_out([this](der::Writer& out) { write(out, *this); }));
}

bool Holders::read(der::Reader& in, Holders& holders) {
  ByteView contents;
  if (!in.take(der::kSequence, contents)) return false;
  holders.contents_ = to_bytes(contents);
  return true;
}

void Holders::write(der::Writer& out, const Holders& holders) {
  out.prepend_element(der::kSequence, holders.contents_);
}

}  // namespace sesame::rpc
