// The tokens of RFC 2025, appendix A. schemas/Spkm.asn1 is the reference.
#pragma once

#include "libbase/der/codec.hpp"
#include "libbase/der/implicit.hpp"

namespace sesame::spkm {

// These identify the two mechanisms (§3).
inline constexpr der::OidConstant kSpkm1{1, 3, {6, 1, 5, 5, 1, 1}};
inline constexpr der::OidConstant kSpkm2{1, 3, {6, 1, 5, 5, 1, 2}};

// The kinds of token, in the order of their tags in SPKMInnerContextToken.
enum class TokenKind : std::uint8_t { req, rep_ti, rep_it, error, mic, wrap, del };

// Returns the tok-id that a token of that kind carries.
constexpr std::int32_t token_id(TokenKind kind) {
  constexpr std::array kIds{0x0100, 0x0200, 0x0300, 0x0400, 0x0101, 0x0201, 0x0301};
  return kIds.at(static_cast<std::size_t>(kind));
}

// pvno, with a bit for each protocol version. Versions past 31 are read as 31.
using Versions = der::Flags<unsigned>;
inline constexpr Versions kOurVersion{0U};

// The bits of a context's Options.
enum class Option : std::uint8_t {
  delegation,
  mutual,
  replay_detection,
  sequence,
  confidentiality,
  integrity,
  target_certification_required
};

// The contents octets of an AlgorithmIdentifier, which is found under several tags.
using AlgorithmId = ByteView;

// These tell the DER codec how SPKM's fields are encoded.
namespace form {

template <auto kMember, class Form = der::DefaultForm>
using Field = der::Field<der::kUntagged, kMember, Form>;

using Algorithm = der::ContentsOf<der::kSequence>;
using Algorithms = der::SequenceOf<Algorithm>;
using Bits = der::BitString;
using Time = der::KnownBy<der::kUtcTime, der::UtcTime>;

template <int kNumber>
using Constructed = der::ContentsOf<der::context(kNumber)>;

template <int kNumber>
using Primitive = der::ContentsOf<der::primitive_context(kNumber)>;

template <TokenKind kKind>
struct TokenId : der::Integer {
  static bool read(der::Reader& in, std::int32_t& id) {
    return der::Integer::read(in, id) && (id == token_id(kKind) || in.refuse("it is that of another token"));
  }
};

struct Null {
  static constexpr der::Tag kTag = der::primitive_context(1);
  static bool read(der::Reader& in, der::Null& /*value*/) {
    return in.enter(kTag, [](der::Reader&) { return true; });
  }
  static void write(der::Writer& out, der::Null /*value*/) { out.prepend_header(kTag, 0); }
};

bool read_versions(der::Reader& in, der::Tag tag, Versions& versions);
void write_versions(der::Writer& out, der::Tag tag, Versions versions);

// Its bits have no names, so DER lets it end in zeros.
template <der::Tag kOwnTag>
struct Pvno {
  static constexpr der::Tag kTag = kOwnTag;
  static bool read(der::Reader& in, Versions& versions) { return read_versions(in, kTag, versions); }
  static void write(der::Writer& out, Versions versions) { write_versions(out, kTag, versions); }
};

}  // namespace form

// The period for which a context is asked for or granted.
struct Validity {
  Instant not_before;
  Instant not_after;

  static constexpr auto schema() {
    using T = Validity;
    using namespace form;
    return der::sequence("Validity", Field<&T::not_before, Time>{"notBefore"},
                         Field<&T::not_after, Time>{"notAfter"});
  }
};

// Certificates and revocation lists are held as the contents octets of their SEQUENCE.
struct CertificatePair {
  std::optional<ByteView> forward;
  std::optional<ByteView> reverse;

  static constexpr auto schema() {
    using T = CertificatePair;
    using namespace form;
    // X.509 defines this type, with explicit tags.
    return der::sequence("CertificatePair",
                         der::Field<0, &T::forward, der::ContentsOf<der::kSequence>>{"forward"},
                         der::Field<1, &T::reverse, der::ContentsOf<der::kSequence>>{"reverse"});
  }
};

// An end's certificates, and those of its authorities.
struct CertificationPath {
  std::optional<ByteView> user_key_id;
  std::optional<ByteView> user_certificate;
  std::optional<ByteView> verification_key_id;
  std::optional<ByteView> verification_certificate;
  std::optional<std::vector<CertificatePair>> authorities;

  static constexpr auto schema() {
    using T = CertificationPath;
    using namespace form;
    return der::sequence("CertificationPath", Field<&T::user_key_id, Primitive<0>>{"userKeyId"},
                         Field<&T::user_certificate, Constructed<1>>{"userCertif"},
                         Field<&T::verification_key_id, Primitive<2>>{"verifKeyId"},
                         Field<&T::verification_certificate, Constructed<3>>{"userVerifCertif"},
                         Field<&T::authorities, der::Implicit<4>>{"theCACertificates"});
  }
};

// The certificates and the revocation list that an end sends.
struct CertificationData {
  std::optional<CertificationPath> path;
  std::optional<ByteView> revocation_list;

  static constexpr auto schema() {
    using T = CertificationData;
    using namespace form;
    return der::sequence("CertificationData", Field<&T::path, der::Implicit<0>>{"certificationPath"},
                         Field<&T::revocation_list, Constructed<1>>{"certificateRevocationList"});
  }
};

// A list of confidentiality algorithms, or NULL if there are none.
struct ConfAlgs {
  std::optional<std::vector<AlgorithmId>> algorithms;
  std::optional<der::Null> none;

  static constexpr auto schema() {
    using T = ConfAlgs;
    using namespace form;
    return der::choice("Conf-Algs", Field<&T::algorithms, der::Implicit<0, form::Algorithm>>{"algs"},
                       Field<&T::none, Null>{"null"});
  }
};

// The options and algorithms that a request offers or a reply agrees to.
struct ContextData {
  std::optional<ByteView> channel_id;
  std::optional<std::int64_t> first_number;
  der::Flags<Option> options;
  ConfAlgs confidentiality;
  std::vector<AlgorithmId> integrity;
  std::vector<AlgorithmId> one_way;

  static constexpr auto schema() {
    using T = ContextData;
    using namespace form;
    return der::sequence("Context-Data", Field<&T::channel_id, der::OctetString>{"channelId"},
                         Field<&T::first_number, der::KnownBy<der::kInteger, der::Integer>>{"seq-number"},
                         Field<&T::options>{"options"}, Field<&T::confidentiality>{"conf-alg"},
                         Field<&T::integrity, form::Algorithms>{"intg-alg"},
                         Field<&T::one_way, form::Algorithms>{"owf-alg"});
  }
};

// The shape of REQ-TOKEN, REP-TI-TOKEN, SPKM-REP-IT and SPKM-ERROR.
template <class Contents>
struct Protected {
  der::Encoded<Contents> contents;
  AlgorithmId algorithm;
  ByteView integrity;

  static constexpr auto schema() {
    using T = Protected;
    using namespace form;
    return der::sequence("token", Field<&T::contents>{"contents"},
                         Field<&T::algorithm, form::Algorithm>{"algId"},
                         Field<&T::integrity, Bits>{"integrity"});
  }
};

// The protected contents of SPKM-REQ.
struct ReqContents {
  std::int32_t id = token_id(TokenKind::req);
  ByteView context_id;
  Versions versions = kOurVersion;
  std::optional<Instant> timestamp;
  ByteView source_random;
  der::Any target_name;
  std::optional<der::Any> source_name;
  ContextData data;
  std::optional<Validity> validity;
  std::vector<AlgorithmId> key_algorithms;
  std::optional<ByteView> key_part;
  std::optional<ByteView> key_source_binding;

  static constexpr auto schema() {
    using T = ReqContents;
    using namespace form;
    return der::sequence("Req-contents", Field<&T::id, TokenId<TokenKind::req>>{"tok-id"},
                         Field<&T::context_id, Bits>{"context-id"},
                         Field<&T::versions, Pvno<der::kBitString>>{"pvno"},
                         Field<&T::timestamp, Time>{"timestamp"}, Field<&T::source_random, Bits>{"randSrc"},
                         Field<&T::target_name>{"targ-name"}, der::Field<0, &T::source_name>{"src-name"},
                         Field<&T::data>{"req-data"}, Field<&T::validity, der::Implicit<1>>{"validity"},
                         Field<&T::key_algorithms, form::Algorithms>{"key-estb-set"},
                         Field<&T::key_part, Bits>{"key-estb-req"},
                         Field<&T::key_source_binding, der::OctetString>{"key-src-bind"});
  }
};

// SPKM-REQ, the initiator's first token.
struct Req {
  Protected<ReqContents> token;
  std::optional<CertificationData> certification;
  std::optional<ByteView> authorization;  // No signature covers it, so nothing reads it.

  static constexpr auto schema() {
    using T = Req;
    using namespace form;
    return der::sequence("SPKM-REQ", Field<&T::token>{"requestToken"},
                         Field<&T::certification, der::Implicit<0>>{"certif-data"},
                         Field<&T::authorization, Constructed<1>>{"auth-data"});
  }
};

// The protected contents of SPKM-REP-TI.
struct RepTiContents {
  std::int32_t id = token_id(TokenKind::rep_ti);
  ByteView context_id;
  std::optional<Versions> versions;
  std::optional<Instant> timestamp;
  ByteView target_random;
  std::optional<der::Any> source_name;
  der::Any target_name;
  ByteView source_random;
  ContextData data;
  std::optional<Validity> validity;
  std::optional<AlgorithmId> key_algorithm;
  std::optional<ByteView> key_part;

  static constexpr auto schema() {
    using T = RepTiContents;
    using namespace form;
    return der::sequence(
        "Rep-ti-contents", Field<&T::id, TokenId<TokenKind::rep_ti>>{"tok-id"},
        Field<&T::context_id, Bits>{"context-id"},
        Field<&T::versions, Pvno<der::primitive_context(0)>>{"pvno"}, Field<&T::timestamp, Time>{"timestamp"},
        Field<&T::target_random, Bits>{"randTarg"}, der::Field<1, &T::source_name>{"src-name"},
        Field<&T::target_name>{"targ-name"}, Field<&T::source_random, Bits>{"randSrc"},
        Field<&T::data>{"rep-data"}, Field<&T::validity, der::Implicit<2>>{"validity"},
        Field<&T::key_algorithm, form::Algorithm>{"key-estb-id"}, Field<&T::key_part, Bits>{"key-estb-str"});
  }
};

// SPKM-REP-TI, the target's reply.
struct RepTi {
  Protected<RepTiContents> token;
  std::optional<CertificationData> certification;

  static constexpr auto schema() {
    using T = RepTi;
    using namespace form;
    return der::sequence("SPKM-REP-TI", Field<&T::token>{"responseToken"},
                         Field<&T::certification>{"certif-data"});
  }
};

// The protected contents of SPKM-REP-IT, the initiator's answer to that reply.
struct RepItContents {
  std::int32_t id = token_id(TokenKind::rep_it);
  ByteView context_id;
  ByteView source_random;
  ByteView target_random;
  der::Any target_name;
  std::optional<der::Any> source_name;
  std::optional<ByteView> key_part;

  static constexpr auto schema() {
    using T = RepItContents;
    using namespace form;
    return der::sequence("REP-IT-TOKEN", Field<&T::id, TokenId<TokenKind::rep_it>>{"tok-id"},
                         Field<&T::context_id, Bits>{"context-id"}, Field<&T::source_random, Bits>{"randSrc"},
                         Field<&T::target_random, Bits>{"randTarg"}, Field<&T::target_name>{"targ-name"},
                         Field<&T::source_name, der::KnownBy<der::kSequence, der::AnyElement>>{"src-name"},
                         Field<&T::key_part, Bits>{"key-estb-rep"});
  }
};

// The protected contents of SPKM-ERROR.
struct ErrorContents {
  std::int32_t id = token_id(TokenKind::error);
  ByteView context_id;

  static constexpr auto schema() {
    using T = ErrorContents;
    using namespace form;
    return der::sequence("ERROR-TOKEN", Field<&T::id, TokenId<TokenKind::error>>{"tok-id"},
                         Field<&T::context_id, Bits>{"context-id"});
  }
};

// A message's sequence number and direction.
struct SeqNum {
  std::int64_t number = 0;
  bool from_acceptor = false;

  static constexpr auto schema() {
    using T = SeqNum;
    using namespace form;
    return der::sequence("SeqNum", Field<&T::number>{"num"}, Field<&T::from_acceptor>{"dir-ind"});
  }
};

// Mic-Header and Del-Header.
template <TokenKind kKind>
struct Header {
  // NOLINTNEXTLINE(modernize-avoid-c-style-cast): the check sees one in the substituted argument.
  std::int32_t id = token_id(kKind);
  ByteView context_id;
  std::optional<AlgorithmId> integrity;
  std::optional<SeqNum> sequence;

  static constexpr auto schema() {
    using T = Header;
    using namespace form;
    return der::sequence(
        "header", Field<&T::id, TokenId<kKind>>{"tok-id"}, Field<&T::context_id, Bits>{"context-id"},
        Field<&T::integrity, Constructed<0>>{"int-alg"}, Field<&T::sequence, der::Implicit<1>>{"snd-seq"});
  }
};

// SPKM-MIC and SPKM-DEL.
template <TokenKind kKind>
struct Checksummed {
  der::Encoded<Header<kKind>> header;
  ByteView checksum;

  static constexpr auto schema() {
    using T = Checksummed;
    using namespace form;
    return der::sequence("token", Field<&T::header>{"header"}, Field<&T::checksum, Bits>{"int-cksum"});
  }
};

using MicHeader = Header<TokenKind::mic>;
using DelHeader = Header<TokenKind::del>;
using Mic = Checksummed<TokenKind::mic>;
using Del = Checksummed<TokenKind::del>;

// The algorithm that encrypts a wrap token, or NULL if it is not encrypted.
struct ConfAlg {
  std::optional<AlgorithmId> algorithm;
  std::optional<der::Null> none;

  static constexpr auto schema() {
    using T = ConfAlg;
    using namespace form;
    return der::choice("Conf-Alg", Field<&T::algorithm, Constructed<0>>{"algId"},
                       Field<&T::none, Null>{"null"});
  }
};

// The header of SPKM-WRAP.
struct WrapHeader {
  std::int32_t id = token_id(TokenKind::wrap);
  ByteView context_id;
  std::optional<AlgorithmId> integrity;
  std::optional<ConfAlg> confidentiality;
  std::optional<SeqNum> sequence;

  static constexpr auto schema() {
    using T = WrapHeader;
    using namespace form;
    return der::sequence(
        "Wrap-Header", Field<&T::id, TokenId<TokenKind::wrap>>{"tok-id"},
        Field<&T::context_id, Bits>{"context-id"}, Field<&T::integrity, Constructed<0>>{"int-alg"},
        der::Field<1, &T::confidentiality>{"conf-alg"}, Field<&T::sequence, der::Implicit<2>>{"snd-seq"});
  }
};

// The checksum and the data of SPKM-WRAP.
struct WrapBody {
  ByteView checksum;
  ByteView data;

  static constexpr auto schema() {
    using T = WrapBody;
    using namespace form;
    return der::sequence("Wrap-Body", Field<&T::checksum, Bits>{"int-cksum"}, Field<&T::data, Bits>{"data"});
  }
};

// SPKM-WRAP, which carries a message.
struct Wrap {
  der::Encoded<WrapHeader> header;
  WrapBody body;

  static constexpr auto schema() {
    using T = Wrap;
    using namespace form;
    return der::sequence("SPKM-WRAP", Field<&T::header>{"wrap-header"}, Field<&T::body>{"wrap-body"});
  }
};

// A token of any kind. Exactly one member is set.
struct Token {
  std::optional<Req> req;
  std::optional<RepTi> rep_ti;
  std::optional<Protected<RepItContents>> rep_it;
  std::optional<Protected<ErrorContents>> error;
  std::optional<Mic> mic;
  std::optional<Wrap> wrap;
  std::optional<Del> del;

  static constexpr auto schema() {
    using T = Token;
    using namespace form;
    using der::Implicit;
    return der::choice("SPKMInnerContextToken", Field<&T::req, Implicit<0>>{"req"},
                       Field<&T::rep_ti, Implicit<1>>{"rep-ti"}, Field<&T::rep_it, Implicit<2>>{"rep-it"},
                       Field<&T::error, Implicit<3>>{"error"}, Field<&T::mic, Implicit<4>>{"mic"},
                       Field<&T::wrap, Implicit<5>>{"wrap"}, Field<&T::del, Implicit<6>>{"del"});
  }
};

// These two encode and decode a token with its frame, which every token has (§3.1).
Bytes encode_token(der::Oid mechanism, const Token& token);
Result<Token> decode_token(der::Oid mechanism, ByteView framed);

// Decodes a token of one kind, and refuses any other.
template <class T>
Result<T> decode_token(der::Oid mechanism, ByteView framed, std::optional<T> Token::*kind) {
  TRY_ASSIGN(token, decode_token(mechanism, framed));
  if (!(token.*kind)) return fail(cause::malformed, "the SPKM token is not of the kind that belongs here");
  return std::move((token.*kind).value());
}

// These two convert between a whole SEQUENCE and its contents octets.
ByteView contents_of(ByteView sequence);
Bytes sequence_of(ByteView contents);

}  // namespace sesame::spkm

// This header has the templates that make a table's code, and only tokens.cpp is to use them.
extern SESAME_DER_DEFINE(spkm::ReqContents);
extern SESAME_DER_DEFINE(spkm::RepTiContents);
extern SESAME_DER_DEFINE(spkm::RepItContents);
extern SESAME_DER_DEFINE(spkm::ErrorContents);
extern SESAME_DER_DEFINE(spkm::MicHeader);
extern SESAME_DER_DEFINE(spkm::DelHeader);
extern SESAME_DER_DEFINE(spkm::WrapHeader);
