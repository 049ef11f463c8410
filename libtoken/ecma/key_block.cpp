#include "libtoken/ecma/key_block.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/ecma/dialogue.hpp"
#include "libtoken/ecma/plain_key.hpp"
#include "libtoken/ecma/signing.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"

namespace sesame::ecma {
namespace {

// These are the fixed values of Table 4.
constexpr std::array<std::uint8_t, 4> kOneZeroBit{der::kBitString, 2, 7, 0};
constexpr std::array<std::uint8_t, 1> kNoChannel{0};
constexpr std::array<std::uint8_t, 2> kEncodedNull{der::kNull, 0};

constexpr std::size_t kUniqueSize = 16;
constexpr unsigned kUniqueBits = 63;

// §5.3.2: gss-key-estb-alg.
pac::AlgorithmIdentifier establishment_method(const Mechanism& mechanism) {
  return {mechanism.dialect->schemes, der::Any{kEncodedNull}};
}

bool is_from_kds(Scheme scheme) {
  return scheme == Scheme::hybrid || scheme == Scheme::asymmetric_target;
}

Bytes unique_number(const Dialect& dialect, Instant now) {
  if (dialect.is_sesame) return der::encode(SesameUniqueNumber{now, crypto::random_bytes(kUniqueSize)});
  return der::encode(UniqueNumber{now, der::Any{der::encode(crypto::random_number(kUniqueBits))}});
}

Bytes names_of(const pac::Signature& signature) {
  return der::encode(pac::Signature{.authority = signature.authority, .certificate = signature.certificate});
}

// The result borrows from all of the arguments.
pac::Signature signature_by(const Bytes& authority, const Bytes& serial, ByteView value = {}) {
  return {.value = value,
          .authority = pac::Identifier{.directory_name = der::Any{authority}},
          .certificate = pac::SignerCertificate{.serial_number = der::Any{serial}}};
}

Failure not_as_profiled(Scheme scheme) {
  return fail(cause::bad_key_block, "the key block is not as the scheme ", name_of(scheme), " profiles it");
}

}  // namespace

bool goes_to_kds(Scheme scheme) {
  return scheme == Scheme::interdomain || scheme == Scheme::hybrid || scheme == Scheme::asymmetric_initiator;
}

Result<KeyBlock> KeyBlock::in(const TargetKeyBlock& block, const Mechanism& mechanism) {
  TRY_ASSIGN(scheme, mechanism.scheme_named(block.scheme));
  const auto& part = goes_to_kds(scheme) ? block.kds_part : block.target_part;
  if (!part || (block.kds_part && block.target_part)) return not_as_profiled(scheme);
  return KeyBlock{scheme, part->element};
}

krb::Key BasicKey::random_key() {
  return krb::Key::random(krb::usable_enctypes().front());
}

Result<BasicKey> BasicKey::of(const krb::OpenTicket& ticket) {
  const krb::EncTicketPart& part = ticket.part();
  BasicKey basic{
      ticket.client(),          ticket.session_key().copy(),   part.auth_time, part.end, std::nullopt,
      krb::account_id_in(part), krb::revocations_seen_in(part)};
  if (const auto entry = krb::ppid_entry_in(part)) {
    TRY_ASSIGN(ppid, pac::decode_ppid(*entry));
    basic.ppid = to_bytes(ppid);
  }
  return basic;
}

Bytes BasicKey::ticket(const krb::Principal& target, const krb::Key& under,
                       std::optional<std::uint32_t> key_version) const {
  krb::AuthorizationData entries;
  if (account_id) entries.push_back(krb::account_id_entry(*account_id, revocations_seen));
  if (ppid) entries.push_back({krb::kAdPpid, pac::encode_ppid(*ppid)});
  const krb::EncTicketPart part{.flags = {krb::TicketFlag::pre_authenticated},
                                .key = key.wire(),
                                .client_realm = client.realm,
                                .client = client.wire(),
                                .auth_time = logged_in,
                                .end = expires,
                                .authorization = entries};
  return der::encode(krb::Ticket{.realm = client.realm,
                                 .server = target.wire(),
                                 .encrypted = krb::seal(under, krb::Usage::ticket, part, key_version)});
}

Bytes ppid_of(const crypto::Certificate& certificate) {
  Bytes ppid = certificate.issuer_name();
  append(ppid, certificate.serial_number());
  return ppid;
}

Result<crypto::Certificate> check_recipient(const DomainTrust& trust, ByteView certificate, Scheme scheme,
                                            const krb::Principal& target, Instant now) {
  TRY_ASSIGN(holder, trust.check(certificate, goes_to_kds(scheme) ? Part::kds : Part::pvf,
                                 crypto::KeyUsage::key_transport, now));
  if (goes_to_kds(scheme) || std::ranges::count(holder.applications, target) > 0)
    return std::move(holder.certificate);
  return fail(cause::wrong_certificate, "the certificate of ", quote(holder.name.text()), " does not list ",
              quote(target.text()));
}

Result<Bytes> make_signed_block(const Mechanism& mechanism, Scheme scheme, const BasicKey& basic,
                                const krb::Principal& target, const crypto::Identity& sender,
                                const crypto::Certificate& recipient, Instant now) {
  TRY(der::UtcTime::check(basic.expires));
  TRY_ASSIGN(protector, protector_for(mechanism.profile->signing, sender.key, sender.certificate()));
  const Bytes sender_name = sender.certificate().subject_name();
  const Bytes certificate = sender.certificate().to_der();
  const Bytes target_name = mechanism.dialect->encode_name(target.text());

  const krb::Key sent = scheme == Scheme::hybrid ? BasicKey::random_key() : basic.key.copy();
  TRY_ASSIGN(encrypted, encrypt_for(mechanism.profile->signing, recipient,
                                    plain_key(mechanism, sent.bytes(), sender_name).view()));
  KeyEstablishmentData key{encrypted, std::nullopt, algorithm_of(mechanism.profile->hash)};
  if (goes_to_kds(scheme)) key.target = der::Any{target_name};

  if (scheme == Scheme::hybrid) {  // Table 3
    const Bytes part = der::encode(SignedPkbPart{key,
                                                 establishment_method(mechanism),
                                                 {.directory_name = der::Any{sender_name}},
                                                 {unique_number(*mechanism.dialect, now)},
                                                 {{now, basic.expires}},
                                                 now});
    TRY_ASSIGN(value, protector.protect(part));
    const Bytes authority = sender.certificate().issuer_name();
    const Bytes serial = sender.certificate().serial_number();
    pac::Signature signature = signature_by(authority, serial, value);
    signature.algorithm = der::decode<pac::AlgorithmIdentifier>(protector.algorithm).value();
    return der::encode(PublicTicket{{basic.ticket(target, sent)}, {{part}, signature, {certificate}}});
  }

  // Table 4. It gives scheme 5 no place for the initiator, so her ticket goes in a field that the KDS signs.
  const Bytes channel =
      scheme == Scheme::asymmetric_target ? basic.ticket(target, sent) : to_bytes(kNoChannel);
  const Bytes token = der::encode(RequestToken{0,
                                               {kOneZeroBit},
                                               {kOneZeroBit},
                                               now,
                                               crypto::random_bytes(kUniqueSize),
                                               {recipient.subject_name()},
                                               {sender_name},
                                               {channel},
                                               {now, basic.expires},
                                               {establishment_method(mechanism)},
                                               der::encode(key)});
  TRY_ASSIGN(value, protector.protect(token));
  return der::encode(SpkmRequest{{token}, {{protector.algorithm}, value}, {{{certificate}}}});
}

Result<> SignedBlock::read_public_ticket(ByteView part) {
  TRY_ASSIGN(decoded, der::decode<PublicTicket>(part));
  const SignedPkbPart& stated = decoded.block.part.value;
  const ByteView unique = stated.unique_number.element;
  const bool is_unique = mechanism_->dialect->is_sesame ? der::decode<SesameUniqueNumber>(unique).has_value()
                                                        : der::decode<UniqueNumber>(unique).has_value();
  const pac::TimePeriod period = stated.periods.size() == 1 ? stated.periods.front() : pac::TimePeriod();
  if (!is_unique || !period.start || !period.end || !stated.issuer.directory_name || !stated.method ||
      der::encode(*stated.method) != der::encode(establishment_method(*mechanism_))) {
    return not_as_profiled(scheme_);
  }
  signed_part_ = decoded.block.part.bytes;
  signature_ = decoded.block.signature.value;
  stated_signer_ = names_of(decoded.block.signature);
  certificate_ = decoded.block.certificate.element;
  sender_ = stated.issuer.directory_name.value().element;
  key_ = stated.key;
  validity_ = {period.start.value(), period.end.value()};
  ticket_ = std::move(decoded.ticket.value);
  return {};
}

Result<> SignedBlock::read_request(ByteView part) {
  TRY_ASSIGN(decoded, der::decode<SpkmRequest>(part));
  const RequestToken& token = decoded.token.value;
  if (token.token_id != 0 ||
      der::encode(token.methods) != der::encode(std::vector{establishment_method(*mechanism_)})) {
    return not_as_profiled(scheme_);
  }
  TRY_ASSIGN(key, der::decode<KeyEstablishmentData>(token.key));
  if (scheme_ == Scheme::asymmetric_target) {
    TRY_ASSIGN(ticket, der::decode<krb::Ticket>(token.data.channel));
    ticket_ = std::move(ticket);
  }
  signed_part_ = decoded.token.bytes;
  signature_ = decoded.signature.value;
  certificate_ = decoded.certification.path.certificate.element;
  sender_ = token.source.element;
  recipient_ = token.target.element;
  key_ = key;
  validity_ = token.validity;
  return {};
}

Result<SignedBlock> SignedBlock::read(const Mechanism& mechanism, const KeyBlock& block) {
  SignedBlock read(mechanism, block.scheme);
  TRY((block.scheme == Scheme::hybrid ? read.read_public_ticket(block.part) : read.read_request(block.part))
          .with_cause(cause::bad_key_block));
  TRY_ASSIGN(certificate,
             crypto::Certificate::from_der(read.certificate_).with_cause(cause::bad_certificate));
  TRY_ASSIGN(names, names_in(certificate));
  read.claimed_domain_ = names.front().realm;
  return read;
}

// Only scheme 6 names no target: its block serves every application of one PVF.
Result<> SignedBlock::check_target(const krb::Principal& target) const {
  if (scheme_ == Scheme::asymmetric) return {};
  if (goes_to_kds(scheme_)) {
    if (!key_.target) return fail(cause::bad_key_block, "the key block does not name its target");
    TRY_ASSIGN(named, mechanism_->dialect->decode_name(*key_.target).with_cause(cause::bad_key_block));
    if (named == target.text()) return {};
  } else if (ticket_ && krb::Principal::of(ticket_->server, target.realm) == target) {
    return {};
  }
  return fail(cause::wrong_ticket, "the key block was signed for another target than ", quote(target.text()));
}

// The profile and the certificate's key fix the algorithm, whatever the block says.
Result<Certified> SignedBlock::verify(const DomainTrust& trust, const krb::Principal& target,
                                      const krb::Clock& clock) const {
  TRY_ASSIGN(sender, trust
                         .check(certificate_, is_from_kds(scheme_) ? Part::kds : Part::user,
                                crypto::KeyUsage::signing, clock.now)
                         .within("the key block's signer"));
  TRY_ASSIGN(signer, signer_for(mechanism_->profile->signing, "", "", sender.certificate));
  const bool names_another =
      !stated_signer_.empty() &&
      stated_signer_ != names_of(signature_by(signer.authority_name, signer.certificate_serial));
  // The name must match in case too. Otherwise ALICE could sign alice's encrypted key as her own.
  if (names_another || crypto::name_text(sender_) != sender.certificate.subject_text() ||
      !signer.verifies(signed_part_, signature_)) {
    return fail(cause::bad_signature, "the key block is not signed by ", quote(sender.name.text()),
                " in its own name");
  }
  TRY(check_target(target));
  if (clock.now + clock.skew < validity_.not_before)
    return fail(cause::ticket_not_yet_valid, "the key block is not yet valid");
  if (clock.now >= validity_.not_after)
    return fail(cause::ticket_expired, "the key block expired at ", format_time(validity_.not_after));
  return sender;
}

// The refusals before the decryption rest on public fields alone.
Result<krb::Key> SignedBlock::open_key(const crypto::PrivateKey& own) const {
  if (key_.hash && key_.hash->algorithm != algorithm_of(mechanism_->profile->hash).algorithm) {
    return fail(cause::bad_key_block, "the key block's nameHashingAlg is not that of profile ",
                mechanism_->profile->number);
  }
  const krb::Enctype* ticket_type = ticket_ ? krb::find_enctype(ticket_->encrypted.enctype) : nullptr;
  if (ticket_ && ticket_type == nullptr) {
    return fail(cause::bad_key_block, "the key block's ticket is encrypted with ",
                krb::enctype_name(ticket_->encrypted.enctype), ", which this host does not take");
  }
  // Annex C. A PublicTicket is not bound by it, as its key serves only to open its ticket.
  if (scheme_ != Scheme::hybrid && ticket_type != nullptr &&
      ticket_type->key_size < key_size_of(mechanism_->profile->secrecy)) {
    return fail(cause::bad_key_block, "the key block's key is too short for profile ",
                mechanism_->profile->number);
  }
  return open_plain_key(*mechanism_, own, key_.encrypted_key, sender_, ticket_type);
}

Result<BasicKey> SignedBlock::open(const DomainTrust& trust, const krb::Principal& target,
                                   const crypto::Identity& own, const krb::Clock& clock) const {
  TRY_ASSIGN(sender, verify(trust, target, clock));
  if (recipient_ && !crypto::same_name(*recipient_, own.certificate().subject_name())) {
    return fail(cause::bad_key_block, "the key block is for another recipient than ", clock.server_name);
  }
  TRY_ASSIGN(key, open_key(own.key));
  const Instant expires = std::min(validity_.not_after, sender.until);
  if (!ticket_)
    return BasicKey{sender.name, std::move(key), validity_.not_before, expires, ppid_of(sender.certificate)};

  krb::KeySet keys;
  keys.push_back({0, std::move(key)});
  TRY_ASSIGN(ticket, krb::OpenTicket::open(*ticket_, keys, clock).with_cause(cause::bad_key_block));
  TRY_ASSIGN(basic, BasicKey::of(ticket));
  if (basic.client.realm != trust.realm()) {
    return fail(cause::untrusted_path, "the KDS of ", quote(trust.realm()), " cannot speak for ",
                quote(basic.client.text()));
  }
  basic.expires = std::min(basic.expires, expires);
  return basic;
}

// No principal's name starts with a NUL, so these keys cannot equal those of a served application.
krb::Key interdomain_key(const krb::Key& trust_key, const krb::Principal& target) {
  return trust_key.for_served(cat(std::string(1, '\0'), "ticket ", target.text()));
}

krb::Key sealing_key(const krb::Key& long_term_key, std::string_view for_whom) {
  return long_term_key.for_served(cat(std::string(1, '\0'), "seal ", for_whom));
}

}  // namespace sesame::ecma
