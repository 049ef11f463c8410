// A client of the kadmin protocol that makes its messages by hand, so that a test can make them wrongly.
#pragma once

#include "libtoken/kerberos/gss_handshake.hpp"
#include "services/kadmin/messages.hpp"
#include "services/kadmin/onc_rpc.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {

// How a call departs from what MIT's client sends.
struct RpcOptions {
  std::uint32_t gss_procedure = 0;
  std::uint32_t service = 3;
  bool encrypts = true;
  std::optional<std::uint32_t> sequence_number;
  std::optional<std::uint32_t> inner_sequence_number;
};

class RpcClient {
 public:
  using XdrReader = kadmin::XdrReader;
  using XdrWriter = kadmin::XdrWriter;

  RpcClient(const krb::Credential& ticket, Instant now, std::uint32_t flags = kMutualFlag)
      : now_(now),
        handshake_(must(
            krb::initiate_gss({.ticket = ticket, .flags = flags, .now = now, .expires = ticket.times.end}))) {
  }

  Bytes first_call() const {
    XdrWriter out;
    out.raw(header(0, 0, {.gss_procedure = 1}).view()).number(0).opaque({}).opaque(handshake_.token);
    return to_bytes(out.take().view());
  }

  // Takes the reply to the first call.
  Result<> complete(ByteView reply) {
    TRY_ASSIGN(body, body_of(reply));
    XdrReader in(body);
    handle = to_bytes(in.opaque());
    if (in.number() != 0) return fail(cause::refused_by_peer, "no context was made");
    in.number();
    in.number();
    TRY(handshake_.context->advance(in.opaque()));
    return {};
  }

  Bytes call(std::uint32_t procedure, ByteView arguments, const RpcOptions& options = {}) {
    const std::uint32_t number = options.sequence_number.value_or(++last_number_);
    const Secret start = header(procedure, number, options);
    const Secret plain =
        XdrWriter().number(options.inner_sequence_number.value_or(number)).raw(arguments).take();
    XdrWriter out;
    out.raw(start.view()).number(6).opaque(must(handshake_.context->get_mic(start.view(), now_)));
    return to_bytes(
        out.opaque(must(handshake_.context->wrap(plain.view(), options.encrypts, now_))).take().view());
  }

  // Fails unless the reply is encrypted under the context's key, and says that the procedure succeeded.
  Result<> outcome_of(ByteView reply) const {
    TRY_ASSIGN(body, body_of(reply));
    TRY_ASSIGN(opened, handshake_.context->unwrap(XdrReader(body).opaque(), now_));
    if (!opened.was_encrypted) return fail(cause::bad_integrity, "the results are not encrypted");
    XdrReader in(opened.message.view());
    in.number();
    in.number();
    const std::uint32_t code = in.number();
    if (code != 0) return fail(cause::refused_by_peer, "code ", code - kadmin::kFirstCode);
    return {};
  }

  // Fails unless the call was accepted and succeeded.
  static Result<ByteView> body_of(ByteView reply) {
    if (reply.empty()) return fail(cause::refused_by_peer, "no reply");
    XdrReader in(reply);
    in.number();
    in.number();
    const bool is_denied = in.boolean();
    in.number();
    if (is_denied) return fail(cause::refused_by_peer, "auth status ", in.number());
    in.opaque();
    const std::uint32_t status = in.number();
    if (status != 0) return fail(cause::refused_by_peer, "accept status ", status);
    return in.rest();
  }

  // Starts the arguments of any procedure.
  static XdrWriter arguments() {
    XdrWriter out;
    out.number(kadmin::kApiVersion4);
    return out;
  }

  Bytes handle;

 private:
  Secret header(std::uint32_t procedure, std::uint32_t number, const RpcOptions& options) const {
    XdrWriter credential;
    credential.number(1).number(options.gss_procedure).number(number).number(options.service).opaque(handle);
    XdrWriter out;
    out.number(number).number(0).number(2).number(2112).number(2).number(procedure);
    return out.number(6).opaque(credential.take().view()).take();
  }

  Instant now_;
  Handshake handshake_;
  std::uint32_t last_number_ = 0;
};

}  // namespace sesame::test
