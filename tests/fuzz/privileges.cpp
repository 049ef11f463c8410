// The target "privileges": all that the PAS and the PVF are sent, and what the PVF hears from the PAS.
#include "libbase/causes/context.hpp"
#include "libtoken/ecma/first_token.hpp"
#include "libtoken/kerberos/cache_format.hpp"
#include "libtoken/kerberos/forwarding.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "tests/fuzz/domain_target.hpp"

namespace sesame::fuzz {
namespace {

using rpc::Operation;

class Privileges : public DomainTarget {
 public:
  Privileges() {
    add_calls_to_pas();
    add_bulletins();
    add_ecma_tokens();
    add_kerberos_tokens();
    add_signed_blocks();
    add_other_pac_forms();
  }

 private:
  void add_call(const std::string& name, const krb::Credential& held, Operation operation, ByteView genuine) {
    add(name, genuine,
        [this, &held, operation](ByteView body) { return verdict(call_pas(held, operation, body)); });
  }

  void add_request(const std::string& name, ByteView genuine, const runtime::Peer& peer) {
    add(name, genuine, [this, peer](ByteView request) {
      return verdict(rpc::decode_reply(pas_handler->handle(request, peer, now).reply.view()));
    });
  }

  void add_calls_to_pas() {
    add_request("call", rpc::Call(for_pas_, Operation::get_pac, der::encode(wish_), now).message(),
                {"client"});
    add_request(
        "bulletin request",
        rpc::encode_request(Operation::get_revocation_feed, der::encode(rpc::RevocationFeedRequest{{1, 2}})),
        {"anyone"});
    add_request("certificate request", rpc::encode_request(Operation::get_certificate, bytes_of("web/app@R")),
                {"anyone"});
    add_request("call over TLS", rpc::encode_request(Operation::get_pac, der::encode(wish_)),
                {.address = "client", .certificates = {enrolled_.certificate.to_der()}});
    add_call("GetPAC", for_pas_, Operation::get_pac, der::encode(wish_));
    add_call("describe", for_pas_, Operation::describe, bytes_of("web/app@R"));
    add_call("explain", for_pas_, Operation::explain, der::encode(rpc::ExplainRequest{"web/app@R", wish_}));
    add_call("locate", for_pas_, Operation::locate, bytes_of("web/app"));
    const auto evidence = krb::find_if_relevant(inside(for_web_)->authorization, krb::kAdEvidence);
    add_call("attribute pull", pvfs_, Operation::get_attributes,
             der::encode(rpc::AttributesRequest{"dora@R", "web/app@R", false, evidence}));
    add("PAS ticket", inside(for_pas_).storage.view(),
        [this, keys = std::make_shared<krb::KeySet>(keys_of("pas/R"))](ByteView plaintext) {
          return verdict(call_pas(with_ticket(for_pas_, keys->front(), plaintext), Operation::get_pac,
                                  der::encode(rpc::PacRequest{})));
        });
  }

  void add_batches(const ecma::DomainTrust& trust) {
    const pac::Revocation some{7, 1, now, now + Seconds(60), 9};
    const Bytes to_store = publisher->feed().batch_to_store({some});
    add_request("follow request",
                rpc::encode_request(Operation::follow_revocations, der::encode(rpc::FollowRequest{{1, 2}})),
                {"anyone"});
    add_request("returned batch", rpc::encode_request(Operation::return_revocations, to_store), {"anyone"});
    add_call("session query", pvfs_, Operation::check_session,
             der::encode(rpc::SessionQuery{"web/app@R", to_bytes(issued_.pac)}));
    rpc::RevocationBatch genuine = must(der::decode<rpc::CertifiedBatch>(to_store)).batch.contents.value;
    genuine.kind = rpc::BatchKind::additions;
    add("batch", der::encode(genuine), [this, trust](ByteView encoded) -> Result<> {
      TRY_ASSIGN(batch, der::decode<rpc::RevocationBatch>(encoded));
      int calls = 0;
      const auto answer = [&](Operation operation, ByteView request) -> Result<Secret> {
        if (operation != Operation::follow_revocations) return ask_pas_openly(operation, request);
        if (++calls > 4) return fail(cause::unreachable, "that is enough");
        const Bytes hash = rpc::hash_of(must(der::decode<rpc::FollowRequest>(request)));
        batch.request_hash = hash;
        const Bytes contents = der::encode(batch);
        return der::encode<Secret>(rpc::SignedBatch{{contents}, pas_key_.sign(contents)});
      };
      return client::FeedReader(client::KnownDomain(trust)).catch_up(answer, false, now);
    });
  }

  void add_bulletins() {
    const client::KnownDomain unheard({"R", host_context().authority});
    const Secret first = must(get_revocation_feed(der::encode(rpc::RevocationFeedRequest{})));
    add("bulletin", must(der::decode<rpc::SignedRevocationFeedPage>(first.view())).contents.bytes,
        [this, unheard](ByteView encoded) -> Result<> {
          TRY_ASSIGN(bulletin, der::decode<rpc::RevocationFeedPage>(encoded));
          const auto answer = [&](ByteView request) -> Result<Secret> {
            const auto asked = must(der::decode<rpc::RevocationFeedRequest>(request));
            bulletin.nonce = asked.nonce;
            const Bytes page = der::encode(bulletin);
            return der::encode<Secret>(rpc::SignedRevocationFeedPage{{page}, pas_key_.sign(page)});
          };
          return verdict(client::KnownDomain(unheard.trust()).updated(answer, now));
        });
    const auto heard =
        must(unheard.updated([this](ByteView request) { return get_revocation_feed(request); }, now));
    add("stored domain", heard.stored(), [this, unheard](ByteView file) {
      return verdict(client::KnownDomain(unheard.trust()).restored(file, now));
    });
    add_batches(unheard.trust());
    add("served list", must(call_pas(pvfs_, Operation::get_served_policy)),
        [terms = host_context()](ByteView encoded) -> Result<> {
          TRY_ASSIGN(list, der::decode<rpc::ServedPolicy>(encoded));
          std::ignore = pvf::make_served_applications(list, terms);
          return {};
        });
  }

  // The replay memory is the last check, so a token that only it refuses has been read to the end.
  Result<> tell_pvf(ByteView request) {
    const auto reply = rpc::decode_reply(
        pvf_handler->handle(request, {"application", false, test::kWebUser}, now).reply.view());
    return reply.failed_with(cause::replay) ? Result<>() : verdict(reply);
  }

  Result<> validate(ByteView token) {
    return tell_pvf(rpc::encode_request(Operation::validate, der::encode(rpc::ValidateRequest{token})));
  }

  Bytes token_with(const krb::Credential& held, ByteView pac) const {
    return must(ecma::make_first_token(
                    {held, {{{pac}}}, kDelegationFlag, {}, now, {{1, issued_.control_value}}}))
        .token;
  }

  // Gives the PVF a PAC with this body, under the PAS's signature.
  Result<> validate_body(ByteView body) {
    auto resigned = must(der::decode<pac::GeneralisedCertificate>(issued_.pac));
    const Bytes signature = pas_key_.sign(body);
    resigned.body = {body};
    resigned.check.signature->value = signature;
    return validate(token_with(for_web_, der::encode(resigned)));
  }

  // The PAS issues none of these forms, so changes to its own PAC would seldom reach their readers.
  void add_other_pac_forms() {
    pac::CertificateBody body = must(der::decode<pac::GeneralisedCertificate>(issued_.pac)).body.value;
    auto& [common, specific] = body.normal.value();
    const Bytes subject = must(crypto::Certificate::load(settings.pas.certificate)).subject_name();
    common.issuer_domain.reset();
    common.issuer = {.directory_name = der::Any{subject}};
    specific.initiator_only = std::exchange(specific.pac, std::nullopt);
    pac::PacContents& contents = specific.initiator_only.value();
    pac::AttributeMaker maker;
    for (const pac::Identifier& authority :
         {common.issuer, pac::identifier_of("pas/O@O"), pac::Identifier{.integer = 7}}) {
      contents.privileges.push_back(maker.names(pac::kGroup, {"dba"}));
      contents.privileges.back().values.front().defining_authority = authority;
      contents.privileges.push_back({{.object_id = pac::kSha256}, {{authority, {.integer = 1}}}});
    }
    const pac::Attributes elsewhere{maker.name(pac::kAcceptorName, "ledger/app@R"),
                                    maker.name(pac::kTrustGroup, "sales")};
    contents.restrictions = {
        {{.hashed_external = subject}, pac::AlgorithmIdentifier{pac::kSha256}, {}, elsewhere},
        {{.included = subject}, {}, pac::RestrictionType::optional}};
    add("PAC of other forms", der::encode(body), [this](ByteView changed) { return validate_body(changed); });
  }

  void add_ecma_tokens() {
    const Bytes token = token_with(for_web_, issued_.pac);
    add("validation request",
        rpc::encode_request(Operation::validate, der::encode(rpc::ValidateRequest{token, "web/app@R"})),
        [this](ByteView request) { return tell_pvf(request); });
    add("first token's contents", must(ecma::decode_first_token(token)).contents.bytes,
        [this](ByteView encoded) -> Result<> {
          TRY_ASSIGN(contents, der::decode<ecma::InitialContents>(encoded));
          const ByteView key = for_web_.session_key.bytes();
          const Bytes seal =
              ecma::Sealer::under_long_key(key, ecma::Mechanism::by_default()).seal(contents.aef_part.bytes);
          contents.aef_seal = {seal};
          TRY_ASSIGN(keys, ecma::DialogueKeys::derive(key, contents.aef_part->dialogue));
          return validate(ecma::Sealer(keys.integrity.view()).token<ecma::InitialContextToken>(contents));
        });
    const auto certificate = must(der::decode<pac::GeneralisedCertificate>(issued_.pac));
    add("PAC's body", certificate.body.bytes, [this](ByteView body) { return validate_body(body); });
    add("service ticket", inside(for_web_).storage.view(), [this](ByteView plaintext) {
      return validate(token_with(with_ticket(for_web_, webs_.front(), plaintext), issued_.pac));
    });
  }

  void add_kerberos_tokens() {
    const Bytes token = must(krb::initiate_gss({for_web_, &tgt_, kMutualFlag, {}, now, now})).token;
    const Bytes request = to_bytes(must(krb::unframe_handshake(token)).message);
    const auto present = [this, request](ByteView authenticator) {
      return validate(krb::frame_handshake(
          krb::TokenId::request,
          with_authenticator(request, for_web_, krb::Usage::authenticator, authenticator)));
    };
    add("Kerberos token", token, [this](ByteView changed) { return validate(changed); });
    add("GSS authenticator", authenticator_in(request, for_web_, krb::Usage::authenticator).view(), present);

    const krb::Key& key = for_web_.session_key;
    const auto forwarded = std::make_shared<Bytes>(krb::forward_credential(tgt_, key));
    const auto message = must(der::decode<krb::CredentialMessage>(*forwarded));
    add("KRB-CRED", must(krb::decrypt(key, krb::Usage::credentials, message.encrypted)).view(),
        [&key, forwarded, message](ByteView plaintext) -> Result<> {
          krb::CredentialMessage changed = message;
          changed.encrypted = krb::encrypt(key, krb::Usage::credentials, plaintext);
          TRY_ASSIGN(credential, krb::receive_credential(der::encode(changed), key));
          std::ignore = krb::encode_cache(credential, {});
          return {};
        });
  }

  void add_signed_block(std::string_view name, ecma::Scheme scheme, const crypto::Identity& sender,
                        const crypto::Identity& recipient) {
    const ecma::Mechanism& mechanism =
        *std::ranges::find(ecma::Mechanism::all(), name, &ecma::Mechanism::text);
    const ecma::BasicKey basic{tgt_.client, ecma::BasicKey::random_key(), now, tgt_.times.end};
    const Bytes genuine = must(ecma::make_signed_block(mechanism, scheme, basic, for_web_.server, sender,
                                                       recipient.certificate(), now));
    add(cat(ecma::name_of(scheme), " block"), genuine,
        [=, this, &mechanism,
         trust = ecma::DomainTrust("R", host_context().authority)](ByteView part) -> Result<> {
          TRY_ASSIGN(resigned, signed_again(scheme, part, sender.key));
          TRY_ASSIGN(block, ecma::SignedBlock::read(mechanism, {scheme, resigned}));
          return verdict(
              block.open(trust, for_web_.server, recipient, {now, settings.clock_skew, "the PVF"}));
        });
  }

  static Result<Bytes> signed_again(ecma::Scheme scheme, ByteView part, const crypto::PrivateKey& key) {
    if (scheme == ecma::Scheme::hybrid) {
      TRY_ASSIGN(ticket, der::decode<ecma::PublicTicket>(part));
      const Bytes signature = key.sign(ticket.block.part.bytes);
      ticket.block.signature.value = signature;
      return der::encode(ticket);
    }
    TRY_ASSIGN(request, der::decode<ecma::SpkmRequest>(part));
    const Bytes signature = key.sign(request.token.bytes);
    request.signature.value = signature;
    return der::encode(request);
  }

  void add_signed_blocks() {
    const auto kds = must(crypto::Identity::load(settings.kds.signing_key, settings.kds.certificate));
    const auto pvf = must(crypto::Identity::load(settings.pvf.signing_key, settings.pvf.certificate));
    add_signed_block("1.3.12.0.235.4.3.5", ecma::Scheme::hybrid, kds, kds);
    add_signed_block("1.3.12.0.235.4.5.5", ecma::Scheme::asymmetric_target, kds, pvf);
    add_signed_block("1.3.12.0.235.4.6.5", ecma::Scheme::asymmetric, {enrolled_.key, {enrolled_.certificate}},
                     pvf);
  }

  krb::Credential tgt_ = [this] {
    apply(cat(test::kPolicy, R"(users.dora = { groups = ["staff"], may_delegate_to = ["web/app"] })"));
    return must(log_in("dora"));
  }();
  krb::Credential for_pas_ = must(ticket(tgt_, {"pas/R"}));
  krb::Credential for_web_ = must(ticket(tgt_, {"web/app"}));
  krb::Credential pvfs_ = must(log_in("pvf/app/R", {"pas/R"}));
  krb::KeySet webs_ = keys_of("web/app");
  test::Enrolled enrolled_ = enroll("dora");
  crypto::PrivateKey pas_key_ = must(crypto::PrivateKey::load(settings.pas.signing_key));
  rpc::PacRequest wish_{.targets = {"ledger/app@R"},
                        .delegates = {{"web/app@R"}},
                        .optional_restrictions = {"read-only"},
                        .periods = {{now, now + Seconds(600)}}};
  Bytes reply_ = must(call_pas(for_pas_, Operation::get_pac, der::encode(wish_)));
  rpc::IssuedPac issued_ = must(der::decode<rpc::IssuedPac>(reply_));
};

}  // namespace

std::unique_ptr<Target> make_privileges() {
  return std::make_unique<Privileges>();
}

}  // namespace sesame::fuzz
