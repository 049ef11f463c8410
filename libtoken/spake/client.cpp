#include "libtoken/spake/client.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/spake/keys.hpp"

namespace sesame::spake {

Bytes support_message(Groups groups) {
  Support support;
  for (const Group* group : groups) support.groups.push_back(group->number);
  return der::encode(Message{.support = std::move(support)});
}

Result<Answer> respond(const krb::Key& initial_key, ByteView support, ByteView challenge,
                       ByteView request_body, Groups groups) {
  TRY_ASSIGN(message, der::decode<Message>(challenge));
  if (!message.challenge) return fail(cause::malformed, "the AS's SPAKE message is no challenge");
  const auto chosen = std::ranges::find(groups, message.challenge->group, &Group::number);
  if (chosen == groups.end()) {
    return fail(cause::weak_group, "the AS chose the SPAKE group ", message.challenge->group,
                ", which is not supported");
  }
  if (std::ranges::count(message.challenge->factors, kNoSecondFactor, &SecondFactor::type) == 0) {
    return fail(cause::preauth_unsupported, "the AS asks for a second factor inside SPAKE");
  }

  const Group* group = *chosen;
  const Secret multiplier = derive_multiplier(*group, initial_key);
  const Secret scalar = group->random_scalar();
  const std::optional<Secret> shared = group->shared_element(scalar.view(), message.challenge->public_value,
                                                             group->mask(multiplier.view(), Side::as).view());
  if (!shared) return fail(cause::malformed, "the AS's SPAKE value is not an element of ", group->name);
  const Bytes ours = group->public_value(scalar.view(), group->mask(multiplier.view(), Side::client).view());

  const KeyInputs inputs{.group = *group,
                         .initial_key = initial_key,
                         .multiplier = multiplier.view(),
                         .shared_element = shared->view(),
                         .transcript = finish_transcript(start_transcript(support, challenge), ours),
                         .request_body = request_body};
  Response response{ours, krb::seal(derive_key(inputs, kFactorKey), krb::Usage::spake, SecondFactor{})};
  return Answer{der::encode(Message{.response = std::move(response)}), derive_key(inputs, kReplyKey)};
}

}  // namespace sesame::spake
