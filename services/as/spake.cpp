#include "services/as/spake.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/der/define.hpp"
#include "libpac/rules.hpp"
#include "libtoken/spake/keys.hpp"
#include "libtoken/spake/messages.hpp"
#include "services/as/cookie.hpp"
#include "services/as/preauthentication.hpp"
#include "services/as/spake_masks.hpp"

SESAME_DER_DEFINE(as::SpakeState);

namespace sesame::as {
namespace {

const spake::Group* first_known_group(const spake::Support& support) {
  for (const std::int32_t number : support.groups) {
    if (const spake::Group* group = spake::find_group(number)) return group;
  }
  return nullptr;
}

// With the list of methods, a client that shares no group with us goes on to another method.
Result<> send_spake_challenge(const spake::Support& support, ByteView encoded,
                              const PreauthContext& preauth) {
  const spake::Group* group = first_known_group(support);
  if (group == nullptr) {
    TRY(challenge(preauth));
    return fail(cause::preauth_unsupported, "the client offers neither edwards25519 nor P-256 for SPAKE");
  }
  TRY_ASSIGN(key, preferred_key(preauth));
  const Secret mask = preauth.spake_masks.get(preauth.parties.account.value().id, *group, spake::Side::as,
                                              spake::derive_multiplier(*group, key->key).view());
  const Secret scalar = group->random_scalar();
  const Bytes ours = group->public_value(scalar.view(), mask.view());
  Bytes message = der::encode(
      spake::Message{.challenge = spake::Challenge{group->number, ours, {spake::SecondFactor{}}}});

  const crypto::Sha256 transcript = spake::start_transcript(encoded, message);
  const SpakeState state{group->number, key->key.type().number, key->version, scalar.view(), transcript};
  TRY(send_cookie(preauth, spake::kPaSpake, der::encode<Secret>(state).view()));
  preauth.exchange.hint({spake::kPaSpake, std::move(message)});
  // A client with a cookie has been told of her key. To repeat that could make the error too long for UDP.
  if (preauth.exchange.padata(krb::kPaCookie) == nullptr) preauth.exchange.hint(describe_key(*key));
  return {};
}

// The error makes a stock client start again, and so learn of the new key.
Result<const krb::Key*> challenged_key(const SpakeState& state, const krb::KeySet& keys) {
  const auto found = std::ranges::find_if(keys, [&](const krb::LongTermKey& held) {
    return held.version == state.key_version && held.key.type().number == state.enctype;
  });
  if (found == keys.end()) {
    return fail(cause::preauth_expired, "the account's key changed during the login; start again");
  }
  return &found->key;
}

Result<Proof> check_spake_response(const spake::Response& response, const PreauthContext& preauth) {
  TRY_ASSIGN(cookie, open_cookie(preauth, spake::kPaSpake));
  TRY_ASSIGN(state, der::decode<SpakeState>(cookie->state));
  const spake::Group* group = spake::find_group(state.group);
  if (group == nullptr || state.scalar.size() != spake::kScalarSize) {
    return fail(cause::bad_cookie, "the cookie is for a SPAKE group that this server lacks");
  }
  TRY_ASSIGN(key, challenged_key(state, preauth.parties.keys));
  const Secret multiplier = spake::derive_multiplier(*group, *key);
  const Secret mask =
      preauth.spake_masks.get(cookie->account_id, *group, spake::Side::client, multiplier.view());

  // The value w*N is refused only if w is right, so a refused value is a guess, and must look like any other.
  const std::optional<Secret> shared =
      group->shared_element(state.scalar, response.public_value, mask.view());
  if (!shared) return wrong_password(preauth);
  const spake::KeyInputs inputs{
      .group = *group,
      .initial_key = *key,
      .multiplier = multiplier.view(),
      .shared_element = shared->view(),
      .transcript = spake::finish_transcript(state.transcript, response.public_value),
      .request_body = preauth.exchange.body().bytes};
  const auto factor = krb::unseal<spake::SecondFactor>(spake::derive_key(inputs, spake::kFactorKey),
                                                       krb::Usage::spake, response.factor);
  if (!factor || factor->value.type != spake::kNoSecondFactor) return wrong_password(preauth);

  // A response bears no time. It is dated by its challenge, so that a replay is no newer than the original.
  return Proof{.reply_key = spake::derive_key(inputs, spake::kReplyKey),
               .time = cookie->issued,
               .indicator = pac::kHardenedIndicator};
}

}  // namespace

bool is_spake_support(ByteView value) {
  return !value.empty() && value.front() == der::context(0);
}

Result<Proof> check_spake(ByteView value, const PreauthContext& preauth) {
  TRY_ASSIGN(message, der::decode<spake::Message>(value));
  if (message.response) return check_spake_response(*message.response, preauth);
  if (!message.support) {
    return fail(cause::preauth_unsupported, "the SPAKE message is neither a list of groups nor a response");
  }
  TRY(send_spake_challenge(*message.support, value, preauth));
  return fail(cause::more_preauth_required);
}

}  // namespace sesame::as
