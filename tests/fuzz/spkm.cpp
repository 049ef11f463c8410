// The target "spkm": each token of SPKM-1 and SPKM-2, as a stranger and as the holder of the signing key
// sends it.
#include "libtoken/spkm/context.hpp"
#include "libtoken/spkm/protection.hpp"
#include "libtoken/spkm/signed_mic.hpp"
#include "tests/fuzz/exported_context.hpp"
#include "tests/spkm/exchange.hpp"

namespace sesame::fuzz {
namespace {

using test::must;

class SpkmTokens : public ContextTarget, private test::Spkm {
 public:
  SpkmTokens() {
    add_mechanism("SPKM-1", spkm::kSpkm1);
    add_mechanism("SPKM-2", spkm::kSpkm2);
    const Bytes mic = must(server->get_mic_with(test::kSigned, bytes_of("signed"), now));
    add("signed MIC", mic, [this](ByteView token) {
      return verdict(
          spkm::verify_signed_mic(token, bytes_of("signed"), web.identity->chain, alice.trust, true, now));
    });
    add("signer's token", tokens.at(0), [](ByteView token) { return verdict(spkm::signers_chain(token)); });
  }

 private:
  void TestBody() override {}

  Result<Bytes> signed_again(ByteView token, const spkm::LocalConfig& signer) const {
    TRY_ASSIGN(changed, spkm::decode_token(mechanism, token));
    Bytes signature;
    const auto renew = [&](auto& part) {
      part.integrity = signature = signer.identity->key.sign(part.contents.bytes);
    };
    if (changed.req) renew(changed.req->token);
    if (changed.rep_ti) renew(changed.rep_ti->token);
    if (changed.rep_it) renew(*changed.rep_it);
    if (changed.error) renew(*changed.error);
    return spkm::encode_token(mechanism, changed);
  }

  // A reply answers one request only. So what the fuzzer did to the recorded reply is kept, and the fields
  // that it left alone are taken from a live one.
  Result<> reply_with(der::Oid chosen, ByteView recorded, ByteView token) {
    const Bytes request = begin(chosen);
    const Bytes live = must(server->advance(request));
    TRY_ASSIGN(changed, spkm::decode_token(chosen, token, &spkm::Token::rep_ti));
    const spkm::RepTiContents was = decoded(recorded).rep_ti.value().token.contents.value;
    const spkm::RepTiContents is = decoded(live).rep_ti.value().token.contents.value;
    spkm::RepTiContents& contents = changed.token.contents.value;
    if (same_bytes(contents.context_id, was.context_id)) contents.context_id = is.context_id;
    if (same_bytes(contents.source_random, was.source_random)) contents.source_random = is.source_random;
    const Bytes encoded = der::encode(contents);
    changed.token.contents.bytes = encoded;
    TRY_ASSIGN(resigned, signed_again(spkm::encode_token(chosen, {.rep_ti = changed}), web));
    return verdict(client->advance(resigned));
  }

  Result<> request_with(der::Oid chosen, ByteView token, bool is_signed) {
    seen.clear();
    await(chosen);
    std::ignore = spkm::outline_of(token);
    TRY_ASSIGN(sent, is_signed ? signed_again(token, alice) : to_bytes(token));
    return verdict(server->advance(sent));
  }

  void add_mechanism(const std::string& name, der::Oid chosen) {
    must(handshake(chosen));
    add(name + " request", tokens.at(0),
        [this, chosen](ByteView token) { return request_with(chosen, token, false); });
    add(name + " request, signed", tokens.at(0),
        [this, chosen](ByteView token) { return request_with(chosen, token, true); });
    add(name + " reply, signed", tokens.at(1), [this, chosen, recorded = tokens.at(1)](ByteView token) {
      return reply_with(chosen, recorded, token);
    });
    const Import import = [this](ByteView state) {
      return spkm::Context::import_state(state, web.identity, true);
    };
    add_messages(name, import, *client, *server, now);
  }
};

}  // namespace

std::unique_ptr<Target> make_spkm() {
  return std::make_unique<SpkmTokens>();
}

}  // namespace sesame::fuzz
