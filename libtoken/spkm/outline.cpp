#include "libtoken/spkm/outline.hpp"

#include "libtoken/context/framing.hpp"

namespace sesame::spkm {
namespace {

constexpr std::size_t kMaxContextIdSize = 128;

// The fields of the SEQUENCE that opens with tok-id.
std::optional<ByteView> first_fields(ByteView inner, TokenKind kind) {
  der::Diagnosis diagnosis;
  ByteView fields;
  if (!der::Reader(inner, diagnosis).take(der::context(static_cast<int>(kind)), fields)) return std::nullopt;
  for (int depth = kind == TokenKind::req || kind == TokenKind::rep_ti ? 2 : 1; depth > 0; --depth) {
    if (!der::Reader(fields, diagnosis).take(der::kSequence, fields)) return std::nullopt;
  }
  return fields;
}

std::optional<bool> direction_of(der::Reader& rest, TokenKind kind) {
  if (kind < TokenKind::error) return kind == TokenKind::rep_ti;
  const der::Tag tag = der::context(kind == TokenKind::wrap ? 2 : 1);
  for (ByteView skipped; !rest.next_is(tag);) {
    if (!rest.take_whole(skipped)) return std::nullopt;
  }
  SeqNum sequence;
  const bool is_read = kind == TokenKind::wrap ? der::Implicit<2>::read(rest, sequence)
                                               : der::Implicit<1>::read(rest, sequence);
  return is_read ? std::optional(sequence.from_acceptor) : std::nullopt;
}

}  // namespace

std::uint32_t Outline::type() const {
  constexpr std::array kTypes{1U, 2U, 1U, 3U, 4U, 5U, 6U};
  return kind ? kTypes.at(static_cast<std::size_t>(*kind)) : 0;
}

bool is_spkm(der::Oid mechanism) {
  return mechanism == kSpkm1 || mechanism == kSpkm2;
}

Result<Outline> outline_of(ByteView token) {
  TRY_ASSIGN(framed, unframe(token));
  Outline outline{framed.mechanism};
  const int tag = framed.inner.empty() ? -1 : framed.inner[0] - der::context(0);
  if (!is_spkm(framed.mechanism) || tag < 0 || tag > static_cast<int>(TokenKind::del)) return outline;

  const auto kind = static_cast<TokenKind>(tag);
  der::Diagnosis diagnosis;
  der::Reader in(first_fields(framed.inner, kind).value_or(ByteView()), diagnosis);
  if (std::int32_t id = 0; !der::Integer::read(in, id) || id != token_id(kind)) return outline;
  outline.kind = kind;

  ByteView context_id;
  if (!der::BitString::read(in, context_id) || context_id.empty() || context_id.size() > kMaxContextIdSize)
    return outline;
  outline.context_id = context_id;
  if (Versions versions; kind == TokenKind::req && form::read_versions(in, der::kBitString, versions))
    outline.versions = versions;
  outline.from_acceptor = direction_of(in, kind);
  return outline;
}

}  // namespace sesame::spkm
