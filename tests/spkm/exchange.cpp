#include "tests/spkm/exchange.hpp"

#include "libbase/causes/context.hpp"
#include "libtoken/spkm/protection.hpp"
#include "tests/support/rsa_keys.hpp"

namespace sesame::test {

using namespace spkm;
using namespace std::chrono_literals;

crypto::Identity Spkm::enroll(const std::string& name, const crypto::PrivateKey& key,
                              crypto::KeyUsage usage) const {
  const auto principal = must(krb::Principal::parse(name, ""));
  const Bytes certified = der::encode(krb::CertifiedName{principal.realm, principal.wire()});
  return {key, authority.chain_of(authority.issue(
                   key.public_key(), certified,
                   {.common_name = name, .not_before = now - 48h, .not_after = now + 48h, .usage = usage}))};
}

LocalConfig Spkm::party_of(crypto::Identity identity) const {
  return {std::move(identity),
          crypto::Trust({authority.certificate}),
          {},
          must(Suite::parse("", false)),
          5min,
          [at = now] { return at; }};
}

void Spkm::use_rsa(bool is_known) {
  alice.identity = enroll("alice@R", next_rsa_key());
  web.identity = enroll("web/host@R", next_rsa_key());
  if (is_known) alice.peers = web.identity->chain;
}

void Spkm::use(LocalConfig& party, std::string_view algorithms, bool allow_legacy) {
  party.suite = must(Suite::parse(algorithms, allow_legacy));
}

void Spkm::await(der::Oid chosen) {
  mechanism = chosen;
  const auto remember = [this](ByteView fingerprint, Instant forget_at, Instant at) -> Result<> {
    EXPECT_GE(forget_at, at);
    if (!seen.insert(to_hex(fingerprint)).second) return fail(cause::replay, "seen before");
    return {};
  };
  server = must(await_initiator(chosen, std::make_shared<LocalConfig>(web), servers_bindings, remember));
}

Bytes Spkm::begin(der::Oid chosen, std::uint32_t flags) {
  await(chosen);
  wishes.flags = flags;
  Handshake started = must(initiate(chosen, std::make_shared<LocalConfig>(alice), wishes));
  client = std::move(started.context);
  return started.token;
}

Result<> Spkm::handshake(der::Oid chosen, std::uint32_t flags) {
  return finish(begin(chosen, flags));
}

Result<> Spkm::finish(Bytes request) {
  tokens = {std::move(request)};
  while (tokens.size() < 30) {
    TRY_ASSIGN(next, (tokens.size() % 2 == 1 ? server : client)->advance(tokens.back()));
    if (next.empty()) break;
    tokens.push_back(std::move(next));
  }
  if (!client->facts().is_open || !server->facts().is_open)
    return fail(cause::internal, "the handshake has stalled");
  return {};
}

void Spkm::expect_messages_to_cross(Qop qop) {
  for (const auto& [from, to] :
       {std::pair(client.get(), server.get()), std::pair(server.get(), client.get())}) {
    EXPECT_EQ(
        must(to->verify_mic(bytes_of("signed"), must(from->get_mic_with(qop, bytes_of("signed"), now)), now)),
        Arrival::in_order);
    for (const bool encrypt : {true, false}) {
      const Bytes token = must(from->wrap_with(qop, bytes_of("the message"), encrypt, now));
      EXPECT_EQ(text_of(token).find("the message") == std::string_view::npos, encrypt);
      const Unwrapped got = must(to->unwrap(token, now));
      EXPECT_EQ(text_of(got.message.view()), "the message");
      EXPECT_EQ(got.was_encrypted, encrypt);
      EXPECT_EQ(got.arrival, Arrival::in_order);
    }
  }
}

Bytes Spkm::edited(ByteView token, const Edit& edit, const LocalConfig* signer) const {
  Token changed = decoded(token);
  edit(changed);
  Bytes contents;
  Bytes signature;
  const auto renew = [&](auto& part) {
    part.contents.bytes = contents = der::encode(part.contents.value);
    if (signer == nullptr) return;
    part.integrity = signature =
        make_signature(*Algorithm::identified_by(part.algorithm), signer->identity.value().key, contents);
  };
  if (changed.req) renew(changed.req->token);
  if (changed.rep_ti) renew(changed.rep_ti->token);
  if (changed.rep_it) renew(*changed.rep_it);
  if (changed.mic) changed.mic->header.bytes = contents = der::encode(changed.mic->header.value);
  if (changed.wrap) changed.wrap->header.bytes = contents = der::encode(changed.wrap->header.value);
  return encode_token(mechanism, changed);
}

}  // namespace sesame::test
