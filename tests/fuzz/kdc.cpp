// The target "kdc": all that the KDS and the AS are sent.
#include "libbase/causes/login.hpp"
#include "libbase/crypto/authority.hpp"
#include "libbase/crypto/key_agreement.hpp"
#include "libbase/http.hpp"
#include "libtoken/client/proxy_client.hpp"
#include "libtoken/ecma/key_block.hpp"
#include "libtoken/ecma/mechanism.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/errors.hpp"
#include "libtoken/kerberos/proxy_messages.hpp"
#include "libtoken/kerberos/s4u_messages.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "libtoken/rpc/key_messages.hpp"
#include "libtoken/spake/client.hpp"
#include "libtoken/spake/group.hpp"
#include "services/admin/accounts/lifecycle.hpp"
#include "services/admin/accounts/otp_tokens.hpp"
#include "services/cards/authority.hpp"
#include "services/kdc/relay_keys.hpp"
#include "services/kds/kdc_proxy.hpp"
#include "services/revocation/tables.hpp"
#include "services/runtime/batch.hpp"
#include "services/runtime/relay.hpp"
#include "tests/fuzz/domain_target.hpp"
#include "tests/otp/requests.hpp"

namespace sesame::fuzz {
namespace {

using krb::Usage;

class Kdc : public DomainTarget {
 public:
  Kdc() {
    add_logins();
    add_tickets();
    add_password_changes();
    add_scopes();
    add_delegation();
    add_key_service();
    add_batches();
    add_relay_authentication();
    add_spake();
    add_cards();
    add_one_time_codes();
    add_proxy();
  }

 private:
  Result<> send(ByteView request, bool by_datagram = false) {
    const Bytes reply = send_to_kds(request, by_datagram);
    if (reply.empty()) return fail(cause::malformed, "there is no answer");
    insist(!by_datagram || !krb::is_message(reply, krb::kError) || reply.size() <= 2 * request.size(),
           "an error is no amplifier");
    if (reply.front() == der::kSequence) return verdict(rpc::decode_reply(reply));
    if (!krb::is_message(reply, krb::kError)) return {};
    return Failure(krb::error_in(must(der::decode<krb::KrbError>(reply))));
  }

  Result<> log_in_with(krb::PaData proof) {
    return send(as_request("alice", {}, krb::MethodData{std::move(proof)}));
  }

  static Bytes around(std::int32_t type, ByteView body, krb::MethodData padata) {
    return krb::encode_message(krb::KdcRequest{.type = type, .padata = std::move(padata), .body = {body}});
  }

  void add_logins() {
    const Bytes login = as_request("alice", {}, timestamp(alices_.front().key, now));
    add("AS-REQ", login, [this](ByteView request) { return send(request, true); });
    add("relayed AS-REQ",
        rpc::encode_request(rpc::Operation::relay, der::encode(rpc::Relayed{"client", login})),
        [this](ByteView request) {
          const runtime::Peer kds{.address = "kds", .holds_relay_key = true};
          return verdict(rpc::decode_reply(as_handler->handle(request, kds, now).reply.view()));
        });
    add("timestamp", der::encode(krb::EncryptedTimestamp{now, 1}), [this](ByteView plaintext) {
      return log_in_with(
          {krb::kPaEncTimestamp,
           der::encode(krb::encrypt(alices_.front().key, Usage::encrypted_timestamp, plaintext))});
    });

    const der::Encoded<krb::KdcRequestBody> body =
        must(krb::decode_message<krb::KdcRequest>(login, krb::kAsReq)).body;
    add("FAST request", der::encode(krb::FastRequest{{}, armor_.challenge(alices_.front().key, now), body}),
        [this, checksum = krb::make_checksum(armor_.key, Usage::armor_checksum, body.bytes),
         ap_request =
             krb::make_ap_request(armor_.tgt, {.subkey = armor_.subkey.wire()}, now)](ByteView plaintext) {
          const krb::ArmoredRequest request{krb::FastArmor{.value = ap_request}, checksum,
                                            krb::encrypt(armor_.key, Usage::armored_request, plaintext)};
          return log_in_with({krb::kPaFast, der::encode_tagged(krb::kArmoredData, request)});
        });
    add("armored AS-REQ", armored_login(armor_, armor_.challenge(alices_.front().key, now)),
        [this](ByteView request) { return send(request); });

    Bytes pack;
    const Bytes signed_login =
        pkinit_login("alice", &signer_, {}, [&](krb::AuthPack& made) { pack = der::encode(made); });
    add("PKINIT AS-REQ", signed_login, [this](ByteView request) { return send(request); });
    add("AuthPack", pack, [this](ByteView content) {
      const Bytes wrapped = crypto::sign_cms(signer_.key, signer_.certificate, krb::kAuthPackType,
                                             content.empty() ? bytes_of(" ") : content);
      return log_in_with({krb::kPaPkinitRequest, der::encode(krb::PkinitRequest{wrapped})});
    });
    add("anonymous AS-REQ",
        pkinit_login("WELLKNOWN/ANONYMOUS", nullptr, {.options = {krb::KdcOption::request_anonymous}}),
        [this](ByteView request) { return send(request); });
  }

  void add_body(const std::string& name, const test::Ask& ask) {
    const Bytes request = tgs_request(tgt_, ask);
    add(name, must(krb::decode_message<krb::KdcRequest>(request, krb::kTgsReq)).body.bytes,
        [this](ByteView body) {
          return send(around(krb::kTgsReq, body, {{krb::kPaTgsReq, proof_of(body)}}));
        });
  }

  Bytes proof_of(ByteView body) const {
    return krb::make_ap_request(
        tgt_,
        {Usage::tgs_authenticator, krb::make_checksum(tgt_.session_key, Usage::tgs_checksum, body),
         armor_.subkey.wire()},
        now);
  }

  void add_tickets() {
    using krb::KdcOption;
    const Bytes request = tgs_request(tgt_, {"web/app"});
    add("TGS-REQ", request, [this](ByteView changed) { return send(changed, true); });
    add_body("body for a service",
             {"host/app", {KdcOption::forwardable, KdcOption::renewable}, now + Seconds(600)});
    add_body("body for a renewal", {"krbtgt/R", {KdcOption::renew}});
    add_body("body for forwarding", {"krbtgt/R", {KdcOption::forwarded}});
    add("TGT", inside(tgt_).storage.view(),
        [this, keys = std::make_shared<krb::KeySet>(keys_of("krbtgt/R"))](ByteView plaintext) {
          return send(tgs_request(with_ticket(tgt_, keys->front(), plaintext), {"web/app"}));
        });

    const Bytes body = to_bytes(must(krb::decode_message<krb::KdcRequest>(request, krb::kTgsReq)).body.bytes);
    const Bytes proof = proof_of(body);
    add("authenticator", authenticator_in(proof, tgt_, Usage::tgs_authenticator).view(),
        [this, body, proof](ByteView plaintext) {
          return send(around(
              krb::kTgsReq, body,
              {{krb::kPaTgsReq, with_authenticator(proof, tgt_, Usage::tgs_authenticator, plaintext)}}));
        });
    const krb::AuthorizationData nested{
        {krb::kAdIfRelevant, der::encode(krb::AuthorizationData{{65, {1}}, {777, {2}}})}};
    add("authorization data", der::encode(nested), [this](ByteView plaintext) {
      return send(tgs_request(tgt_, {.server = "web/app", .change = [&](krb::KdcRequestBody& asked) {
                                       asked.authorization = krb::encrypt(
                                           tgt_.session_key, Usage::tgs_authorization_session_key, plaintext);
                                     }}));
    });
  }

  // Success here is to be heard out: only the first change of a password is made.
  Result<> change_password(ByteView request) {
    const runtime::Peer peer{
        .address = "client", .by_datagram = true, .port = settings.as.password_listen.at(0).port};
    const Secret reply = as_handler->handle(request, peer, now).reply;
    insist(reply.size() <= 2 * request.size(), "a reply is no amplifier");
    ByteCursor in(reply.view());
    in.big_endian<std::uint32_t>();
    if (in.counted<std::uint16_t>().empty()) return fail(cause::forbidden, "there is no AP-REP");
    return {};
  }

  void add_password_changes() {
    const auto held = std::make_shared<krb::Credential>(must(log_in("bob", {"kadmin/changepw"})));
    const Bytes change =
        der::encode(krb::PasswordChange{bytes_of("a new password"), held->client.wire(), "R"});
    add("password request", password_request(*held, {change, 0xff80}),
        [this](ByteView request) { return change_password(request); });
    add("password change", change, [this, held](ByteView data) {
      return change_password(password_request(*held, {to_bytes(data), 0xff80}));
    });
  }

  // The proxy's settings list no PAS, so no input makes it connect anywhere.
  void add_proxy() {
    constexpr std::uint16_t kPort = 443;
    proxy_settings_.kds.proxy_listen = {{"::", kPort}};
    proxy_settings_.servers.pas.clear();
    auto inner = std::make_unique<test::FunctionHandler>(
        [this](const runtime::Request& request) { return Secret::copy_of(send_to_kds(request.message)); });
    const auto proxy = std::make_shared<test::HandlerDriver>(
        std::make_unique<kds::KdcProxy>(proxy_settings_, std::move(inner),
                                        std::make_shared<kds::ProxyState>()),
        &proxy_log_);
    const auto send_http = [this, proxy](ByteView request) -> Result<> {
      const auto ask_as = [this](ByteView relayed) {
        return to_bytes(
            as_handler->handle(relayed, {.address = "kds", .holds_relay_key = true}, now).reply.view());
      };
      const runtime::Answer answer =
          proxy->handle(request, {.address = "client", .port = kPort}, now, ask_as);
      const auto head = http::read_head(answer.reply.view()).value_or(std::nullopt);
      insist(head && head->content_length == answer.reply.size() - head->size,
             "a response is as long as it says");
      return verdict(client::read_proxy_response(answer.reply.view()));
    };
    const auto posted = [](ByteView message) {
      const Bytes body = krb::encode_proxied({message, "R"});
      return cat("POST /KdcProxy HTTP/1.0\r\nHost: a\r\nContent-Length: ", body.size(), "\r\n\r\n",
                 text_of(body));
    };
    const auto send_proxied = [send_http, posted](ByteView message) {
      return send_http(bytes_of(posted(message)));
    };
    add("HTTP request", bytes_of(posted(as_request("alice", {}, std::nullopt))), send_http);
    const rpc::Call call(must(ticket(tgt_, {"pas/R"})), rpc::Operation::get_pac, {}, now);
    add("proxied call", call.message(), send_proxied);
    add("proxied password request",
        password_request(must(log_in("bob", {"kadmin/changepw"})), {to_bytes(bytes_of("a new password"))}),
        send_proxied);
  }

  Bytes armored_login_of_otto(krb::MethodData padata) const {
    const Bytes plain = as_request("otto", {}, std::nullopt);
    const krb::FastRequest inner{.padata = std::move(padata),
                                 .body = must(krb::decode_message<krb::KdcRequest>(plain, krb::kAsReq)).body};
    const Bytes ap_request = krb::make_ap_request(armor_.tgt, {.subkey = armor_.subkey.wire()}, now);
    return as_request("otto", {}, krb::MethodData{armor_.around(inner, inner.body.bytes, ap_request)});
  }

  // A code serves only one request, so success here is to have both factors judged.
  void add_one_time_codes() {
    admin::AdminSession session(settings, {.clock = [this] { return now; }});
    must(admin::add_account(session, admin::EntryKind::user, "otto", {}));
    keys_of("otto");
    must(admin::add_token(session, "otto", ""));
    const test::CodeChallenge challenge(armor_.open(send_to_kds(armored_login_of_otto({})))->padata);
    const store::LoginState unlocked = must(database->login_state(account("otto")));
    const auto answer = [this, challenge, unlocked](ByteView value) {
      // An account with a token is locked out whatever the settings say, and a repeated guess is not judged.
      must(database->put_login_state(account("otto"), unlocked));
      const Result<> outcome = send(armored_login_of_otto(challenge.padata(to_bytes(value))));
      insist(!outcome, "a request without the code gets no ticket");
      return outcome.error().message.find("has been used") != std::string::npos ? Result<>() : outcome;
    };
    const Bytes genuine = challenge.answer(armor_, "otto", "no code");
    add("PA-OTP-REQUEST", genuine, answer);
    add("PA-OTP-ENC-REQUEST", der::encode(krb::OtpNonce{challenge.decoded().nonce}),
        [this, answer, genuine](ByteView plaintext) {
          auto request = must(der::decode<krb::OtpRequest>(genuine));
          request.encrypted = krb::encrypt(armor_.key, Usage::otp_request, plaintext);
          return answer(der::encode(request));
        });
  }

  void add_key_service() {
    const Bytes recipient = must(database->record(store::kCertificateTable, "pvf/app/R")).value();
    static constexpr der::OidConstant kKeyedByKds{1, 3, {12, 0, 235, 4, 5, 5}};
    const Bytes request = der::encode(rpc::KeyRequest{kKeyedByKds, "web/app@R", recipient});
    add("GetKI", request, [this](ByteView body) {
      const rpc::Call call(tgt_, rpc::Operation::get_ki, body, now);
      return verdict(call.open_reply(send_to_kds(call.message())));
    });

    const ecma::Mechanism& mechanism = ecma::Mechanism::by_default();
    const auto own = must(crypto::Identity::load(settings.kds.signing_key, settings.kds.certificate));
    const ecma::BasicKey basic{tgt_.client, ecma::BasicKey::random_key(), now, tgt_.times.end};
    const Bytes block = must(ecma::make_signed_block(mechanism, ecma::Scheme::hybrid, basic,
                                                     test::named("web/app"), own, own.certificate(), now));
    add("ProcessKI", der::encode(rpc::ProcessRequest{mechanism.oid, "web/app@R", block}),
        [this, pvfs = std::make_shared<krb::Credential>(must(log_in("pvf/app/R")))](ByteView body) {
          const rpc::Call call(*pvfs, rpc::Operation::process_ki, body, now);
          return verdict(call.open_reply(send_to_kds(call.message())));
        });
  }

  void add_scopes() {
    const rpc::Scope scope{
        {.role = "auditor", .targets = {"ledger/app@R"}, .only = {{{"role"}, {"group", {"staff"}}}}}};
    add("scope", der::encode(scope), [this](ByteView asked) {
      const krb::AuthorizationData entries{krb::if_relevant(krb::kAdScopeRequest, to_bytes(asked))};
      return send(tgs_request(tgt_, {.change = [&](krb::KdcRequestBody& body) {
                                body.authorization = krb::seal(tgt_.session_key,
                                                               Usage::tgs_authorization_session_key, entries);
                              }}));
    });
  }

  void add_delegation() {
    apply(cat(test::kPolicy, R"(
      users.dora = { roles = ["typist"], may_delegate_to = ["web/app"] }
      roles.typist = { delegates = ["web/app"], delegate_targets = ["host/app"] })"));
    const auto own = std::make_shared<krb::Credential>(must(log_in("web/app")));
    const auto with_padata = [this, own](std::int32_t type, ByteView value) {
      return send(tgs_request(*own, {"web/app"}, {.more_padata = {{type, to_bytes(value)}}}));
    };
    const krb::Principal user = test::named("alice");
    krb::ForUser for_user{.user = user.wire(), .realm = "R", .package = "Kerberos"};
    for_user.checksum =
        krb::make_checksum(own->session_key, Usage::for_user, krb::checksummed_part(for_user));
    add("PA-FOR-USER", der::encode(for_user),
        [with_padata](ByteView value) { return with_padata(krb::kPaForUser, value); });
    add("S4UUserID", der::encode(krb::S4uUserId{0, user.wire(), "R"}), [own, with_padata](ByteView id) {
      return with_padata(
          krb::kPaS4uX509User,
          der::encode(krb::S4uX509User{{id}, krb::make_checksum(own->session_key, Usage::s4u_request, id)}));
    });

    const krb::Credential doras = must(log_in("dora"));
    const auto evidence = std::make_shared<krb::Credential>(must(ticket(doras, {"web/app"})));
    add("S4U2Proxy evidence", inside(*evidence).storage.view(),
        [this, own, evidence, keys = std::make_shared<krb::KeySet>(keys_of("web/app"))](ByteView plaintext) {
          const krb::Credential forged = with_ticket(*evidence, keys->front(), plaintext);
          return send(tgs_request(
              *own,
              {"host/app", {krb::KdcOption::cname_in_additional_ticket}, {}, [&](krb::KdcRequestBody& body) {
                 body.additional_tickets = {{must(der::decode<krb::Ticket>(forged.ticket))}};
               }}));
        });

    const Bytes reply = must(call_pas(must(ticket(doras, {"pas/R"})), rpc::Operation::get_pac,
                                      der::encode(rpc::PacRequest{.delegates = {{"web/app@R"}}})));
    const auto issued = must(der::decode<rpc::IssuedPac>(reply));
    const rpc::PacEvidence pacs{{issued.pac}, {{1, issued.control_value}}, "dora@R"};
    add("request for a confined login", der::encode(rpc::ConfineRequest{"web/app@R", std::nullopt, pacs}),
        [this, pvfs = std::make_shared<krb::Credential>(must(log_in("pvf/app/R")))](ByteView body) {
          return verdict(call_kds(*pvfs, rpc::Operation::confine, body));
        });
  }

  void add_cards() {
    const crypto::CertificateSpec terms{"alice", now - std::chrono::days(1), now + std::chrono::days(1),
                                        krb::kClientPurpose};
    const auto other = crypto::Authority::create({"Cards", terms.not_before, terms.not_after});
    const crypto::PrivateKey key = crypto::PrivateKey::generate();
    const krb::Principal alice = test::named("alice");
    const Bytes name = der::encode(krb::CertifiedName{"R", alice.wire()});
    const cards::Authority entry{.certificates = {other.certificate.to_der()},
                                 .map = "principal",
                                 .domain = "R",
                                 .purposes = {"pkinit"},
                                 .users = {"*"},
                                 .requires_crl = false};
    must(database->transaction(store::Access::write, [&]() -> Result<> {
      TRY(cards::kAuthorities.put(*database, "other", entry));
      return cards::note_authorities(*database);
    }));
    const test::Enrolled card{key, other.issue(key.public_key(), name, terms)};
    const Bytes point = crypto::sample_curve_keys().front();
    const auto on_curve = [point](krb::AuthPack& pack) { pack.public_key = der::Any{point}; };
    add("card's AS-REQ", pkinit_login("alice", &card, {}, on_curve),
        [this](ByteView request) { return send(request); });
    add("card's Kerberos name", name, [this, other, key, terms, on_curve](ByteView certified) -> Result<> {
      TRY(der::decode<krb::CertifiedName>(certified));
      const test::Enrolled issued{key, other.issue(key.public_key(), certified, terms)};
      return send(pkinit_login("alice", &issued, {}, on_curve));
    });

    const Bytes refusal = send_to_kds(as_request("alice", {}, krb::MethodData{{krb::kPaAsFreshness}}));
    const auto hints =
        must(der::decode<krb::MethodData>(must(der::decode<krb::KrbError>(refusal)).data.value()));
    add("freshness token", krb::find_padata(hints, krb::kPaAsFreshness)->value,
        [this, card, on_curve](ByteView token) {
          return send(pkinit_login("alice", &card, {}, [&](krb::AuthPack& pack) {
            on_curve(pack);
            pack.authenticator.freshness = token;
          }));
        });
  }

  void add_batches() {
    add("batch", runtime::encode_batch({{{1, 2, 3}}, {{4}}}),
        [](ByteView message) { return verdict(runtime::decode_batch(message)); });
    std::vector<runtime::NumberedReply> replies;
    replies.push_back({1, Secret(5)});
    add("batch's replies", runtime::encode_replies(replies).view(),
        [](ByteView message) { return verdict(runtime::decode_replies(message)); });
  }

  void add_relay_authentication() {
    using runtime::RelaySession;
    const auto held = must(kdc::load_relay_keys(settings));
    const Bytes hello = runtime::make_relay_hello(*held);
    const Bytes answer = must(runtime::accept_relay_hello(*held, hello)).answer;
    add("relay's hello", hello,
        [held](ByteView message) { return verdict(runtime::accept_relay_hello(*held, message)); });
    add("answer to the relay's hello", answer, [held, hello](ByteView message) {
      return verdict(runtime::read_relay_answer(*held, hello, message));
    });

    const auto session = [held, hello, answer](RelaySession::Side side) {
      return RelaySession(side, held->keys.front().view(), hello, answer);
    };
    Bytes genuine = runtime::encode_batch({{{1, 2, 3}}});
    append(genuine, session(RelaySession::Side::client).sign(genuine));
    add("batch with its MAC", genuine, [session, genuine](ByteView message) {
      const Result<Bytes> batch = session(RelaySession::Side::server).verify(to_bytes(message));
      insist(!batch || same_bytes(message, genuine), "only the genuine batch has a right MAC");
      return verdict(batch);
    });
  }

  void add_spake() {
    for (const spake::Group* group : spake::kGroups) add_spake_login(*group);
  }

  void add_spake_login(const spake::Group& group) {
    const auto named = [&](std::string_view what) { return cat("SPAKE ", what, " in ", group.name); };
    const Bytes support = der::encode(spake::Message{.support = spake::Support{{group.number}}});
    add(named("support"), support, [this](ByteView value) {
      const Result<> outcome = log_in_with({spake::kPaSpake, to_bytes(value)});
      insist(!outcome, "a message without a cookie gets no ticket");
      return outcome.failed_with(cause::more_preauth_required) ? Result<>() : outcome;
    });

    const Bytes request = as_request("alice", {}, krb::MethodData{{spake::kPaSpake, support}});
    const Bytes body = to_bytes(must(krb::decode_message<krb::KdcRequest>(request, krb::kAsReq)).body.bytes);
    const Bytes reply = send_to_kds(request);
    const auto hints =
        must(der::decode<krb::MethodData>(must(der::decode<krb::KrbError>(reply)).data.value()));
    const Bytes challenge = krb::find_padata(hints, spake::kPaSpake)->value;
    const auto respond = [this, support, body](ByteView value) {
      return spake::respond(alices_.front().key, support, value, body);
    };
    add(named("challenge"), challenge, [respond](ByteView value) { return verdict(respond(value)); });

    const Bytes cookie = krb::find_padata(hints, krb::kPaCookie)->value;
    const Bytes response = must(respond(challenge)).message;
    const auto finish = [this](ByteView sealed, ByteView value) {
      return send(as_request(
          "alice", {},
          krb::MethodData{{krb::kPaCookie, to_bytes(sealed)}, {spake::kPaSpake, to_bytes(value)}}));
    };
    add(named("response"), response, [finish, cookie](ByteView value) { return finish(cookie, value); });
    add(named("cookie"), cookie, [finish, response](ByteView sealed) { return finish(sealed, response); });
    const auto keys = std::make_shared<krb::KeySet>(keys_of("kadmin/changepw"));
    add(named("cookie's contents"),
        must(krb::decrypt(keys->front().key, Usage::cookie, must(der::decode<krb::EncryptedData>(cookie))))
            .view(),
        [finish, response, keys](ByteView plaintext) {
          return finish(der::encode(krb::encrypt(keys->front().key, Usage::cookie, plaintext)), response);
        });
  }

  krb::KeySet alices_ = keys_of("alice");
  krb::Credential tgt_ =
      must(log_in("alice", {.options = {krb::KdcOption::forwardable, krb::KdcOption::renewable}}));
  test::Armor armor_{must(log_in("host/app"))};
  test::Enrolled signer_ = enroll("alice");
  Settings proxy_settings_ = settings;
  telemetry::AuditLog proxy_log_ = must(telemetry::AuditLog::open(folder.path("proxy.audit.jsonl")));
};

}  // namespace

std::unique_ptr<Target> make_kdc() {
  return std::make_unique<Kdc>();
}

}  // namespace sesame::fuzz
