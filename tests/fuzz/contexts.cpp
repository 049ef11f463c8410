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
  }

 private:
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
    add_messages(name, import, *client.context, *server.context, now_);
  }

  Instant now_ = whole_seconds(current_time());
  krb::KeySet keys_ = test::random_keys(1);
  krb::Credential held_ = test::sample_ticket("web/app", now_, keys_);
};

}  // namespace

std::unique_ptr<Target> make_contexts() {
  return std::make_unique<Contexts>();
}

}  // namespace sesame::fuzz
