// The target "contexts": what the library is given after a first token of ECMA-235, SESAME V5 or Kerberos.
#include "libbase/causes/context.hpp"
#include "libtoken/ecma/association.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "libtoken/kerberos/session_messages.hpp"
#include "tests/fuzz/exported_context.hpp"
#include "tests/libtoken/samples.hpp"

namespace sesame::fuzz {
namespace {

using test::must;

constexpr std::uint32_t kAllFlags = kMutualFlag | kReplayFlag | kSequenceFlag | kConfidentialityFlag;

class Contexts : public ContextTarget {
 public:
  Contexts() {
    add_kerberos();
    for (const char* name :
         {"1.3.12.0.235.4.3.5", "1.3.12.0.235.4.3.1", "1.3.12.0.235.4.3.3", "1.3.12.1.46.1.5.3.5"}) {
      const auto found = std::ranges::find(ecma::Mechanism::all(), name, &ecma::Mechanism::text);
      insist(found != ecma::Mechanism::all().end(), cat(name, " is a mechanism"));
      add_ecma(*found);
    }
    add_dce_style();
    for (const auto& add_later : with_sign_only_) add_later();
  }

 private:
  // The entrances come after all others, whose numbers the corpus relies on.
  void add_sign_only_later(const std::string& name, const Import& import, const SecurityContext& sender,
                           const SecurityContext& receiver) {
    static const ByteView kMessage = bytes_of("pay bob 10");
    static const std::array<SignOnly, 2> kSignOnly{{{3, bytes_of("inside")}, {SIZE_MAX, bytes_of("after")}}};
    const auto unwrap = [this, import,
                         open = to_bytes(must(receiver.export_state()).view())](ByteView token) -> Result<> {
      const auto context = must(import(open));
      TRY_ASSIGN(opened,
                 dynamic_cast<IovContext&>(*context).unwrap_iov(token, kSignOnly, std::nullopt, now_));
      insist(same_bytes(opened.message.view(), kMessage), "only the message that was sent can be unwrapped");
      insist(opened.offset <= token.size() - kMessage.size(), "the message has room in the token");
      return {};
    };
    const auto copy = must(import(must(sender.export_state()).view()));
    for (const bool encrypt : {true, false}) {
      const Bytes token =
          must(dynamic_cast<IovContext&>(*copy).wrap_iov(kMessage, kSignOnly, {encrypt, false}, now_));
      with_sign_only_.emplace_back([=, this] {
        add(cat(name, encrypt ? " encrypted" : " plain", " wrap with no trailer"), token, unwrap);
      });
    }
  }

  void add_dce_style() {
    const Import import = krb::GssContext::import_state;
    const krb::Clock clock{now_, Seconds(300), "the test"};
    const Handshake client =
        must(krb::initiate_gss({held_, nullptr, krb::kDceStyleFlag, {}, now_, held_.times.end}));
    const auto verify = [this, clock](ByteView token) -> Result<krb::GssAcceptance> {
      TRY_ASSIGN(request, krb::ap_request_in(token, true));
      TRY_ASSIGN(ticket, krb::OpenTicket::open(request.ticket.value, keys_, clock));
      return krb::GssAcceptance::verify(request, std::move(ticket), {}, clock, true);
    };
    add("DCE AP-REQ", client.token, [verify](ByteView token) -> Result<> {
      TRY_ASSIGN(verified, verify(token));
      verified.ticket_details(false);
      return {};
    });
    const auto accepted = std::make_shared<const krb::GssAcceptance>(must(verify(client.token)));
    const Bytes reply = accepted->reply_token();
    add("DCE AP-REP", reply,
        [import, waiting = to_bytes(must(client.context->export_state()).view())](ByteView token) {
          return verdict(must(import(waiting))->advance(token));
        });
    const auto make_server = [accepted] {
      return must(krb::GssContext::create(accepted->state("web/app@R", true)));
    };
    const Bytes third = must(client.context->advance(reply));
    add("DCE third token", third,
        [make_server](ByteView token) { return verdict(make_server()->advance(token)); });
    const auto server = make_server();
    must(server->advance(third));
    add_sign_only_later("DCE", import, *client.context, *server);
  }

  void add_kerberos() {
    const Import import = krb::GssContext::import_state;
    const krb::Clock clock{now_, Seconds(300), "the test"};
    const Handshake client = must(krb::initiate_gss({held_, nullptr, kAllFlags, {}, now_, held_.times.end}));
    const auto request = must(krb::ap_request_in(client.token));
    const auto accepted = must(krb::GssAcceptance::verify(
        request, must(krb::OpenTicket::open(request.ticket.value, keys_, clock)), {}, clock));
    const Bytes reply = accepted.reply_token();
    const auto advance = [import, waiting = to_bytes(must(client.context->export_state()).view())](
                             ByteView token) { return verdict(must(import(waiting))->advance(token)); };
    add("AP-REP", reply, advance);
    const auto outer = must(der::decode<krb::ApReply>(must(krb::unframe_handshake(reply)).message));
    add("AP-REP's part", must(krb::decrypt(held_.session_key, krb::Usage::ap_reply, outer.encrypted)).view(),
        [this, advance](ByteView plaintext) {
          const krb::ApReply changed{.encrypted =
                                         krb::encrypt(held_.session_key, krb::Usage::ap_reply, plaintext)};
          return advance(krb::frame_handshake(krb::TokenId::reply, der::encode(changed)));
        });
    add("KRB-ERROR", krb::gss_error_token(cause::replay), [advance](ByteView token) {
      const Result<> outcome = advance(token);
      return outcome.failed_with(cause::replay) ? Result<>() : outcome;
    });
    must(client.context->advance(reply));
    const auto server = must(krb::GssContext::create(accepted.state("web/app@R", true)));
    add_sign_only_later("Kerberos", import, *client.context, *server);
    add_messages("Kerberos", import, *client.context, *server, now_);
  }

  void add_ecma(const ecma::Mechanism& mechanism) {
    const Import import = ecma::Association::import_state;
    const std::string name = mechanism.text();
    ecma::FirstToken first = must(
        ecma::make_first_token({.ticket = held_, .flags = kAllFlags, .now = now_, .mechanism = &mechanism}));
    const Bytes token = first.token;
    const Bytes key = to_bytes(first.keys.integrity.view());
    const ContextFacts facts{.initiator = "alice@R", .target = "web/app@R", .expires = held_.times.end};
    ecma::DialogueKeys copies{Secret::copy_of(key), Secret::copy_of(first.keys.confidentiality.view())};
    const Handshake server = ecma::Association::accept(
        ecma::proposed_in(must(ecma::decode_first_token(token, mechanism)).contents.value), std::move(copies),
        facts, now_, {}, mechanism);
    const Handshake client = ecma::Association::initiate(std::move(first), facts);

    const auto advance = [import, waiting = to_bytes(must(client.context->export_state()).view())](
                             ByteView result) { return verdict(must(import(waiting))->advance(result)); };
    add(name + " result", server.token, advance);
    add(name + " result's contents",
        must(ecma::decode_token<ecma::TargetResultToken>(server.token, mechanism)).contents.bytes,
        [advance, key, &mechanism](ByteView contents) {
          return advance(ecma::Sealer(key, mechanism).token<ecma::TargetResultToken>(der::Any{contents}));
        });
    must(client.context->advance(server.token));

    // An encrypted message's seal is not of the bytes that are sent, so it is a plain one that is resealed.
    const Bytes wrapped = must(client.context->wrap(bytes_of("a message"), false, now_));
    add(name + " wrap's contents",
        must(ecma::decode_token<ecma::MessageToken>(wrapped, mechanism)).contents.bytes,
        [this, import, key, &mechanism,
         open = to_bytes(must(server.context->export_state()).view())](ByteView contents) {
          return verdict(
              must(import(open))
                  ->unwrap(ecma::Sealer(key, mechanism).token<ecma::MessageToken>(der::Any{contents}), now_));
        });
    add_sign_only_later(name, import, *client.context, *server.context);
    add_messages(name, import, *client.context, *server.context, now_);
  }

  std::vector<std::function<void()>> with_sign_only_;
  Instant now_ = whole_seconds(current_time());
  krb::KeySet keys_ = test::random_keys(1);
  krb::Credential held_ = test::sample_ticket("web/app", now_, keys_);
};

}  // namespace

std::unique_ptr<Target> make_contexts() {
  return std::make_unique<Contexts>();
}

}  // namespace sesame::fuzz
