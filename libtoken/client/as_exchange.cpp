#include "libtoken/client/as_exchange.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/client/as_conversation.hpp"
#include "libtoken/client/trace.hpp"

namespace sesame::client {
namespace {

Failure no_armor(const Error& why, const Error& refusal) {
  return fail(why.cause, why.message, "; and an anonymous login gave no FAST armor (", refusal.message,
              "); `sesame login --armor CACHE` takes it from another login");
}

// MIT's KDC has counted our list of groups as a wrong password. The list is not sent again, and the login
// goes on even without armor, as only a success clears that count.
Result<InitialTicket> request_without_groups(const ClientSettings& settings, AsRequest request,
                                             const Result<InitialTicket>& armor) {
  request.spake_groups = {};
  if (armor) return AsConversation(settings, request, &*armor).run();
  AsConversation unarmored(settings, request, nullptr);
  Result<InitialTicket> outcome = unarmored.run();
  if (outcome || !unarmored.armor_may_help()) return outcome;
  return no_armor(outcome.error(), armor.error());
}

}  // namespace

Result<InitialTicket> request_initial_ticket(const ClientSettings& settings, const AsRequest& request) {
  AsConversation first(settings, request, request.armor);
  Result<InitialTicket> outcome = first.run();
  if (outcome || !first.armor_may_help()) return outcome;
  trace("getting FAST armor: ", outcome.error().message);
  const auto armor = request_armor(settings, request.client.realm, request.transport);
  if (first.is_foreign_kdc() && outcome.failed_with(cause::weak_group)) {
    return request_without_groups(settings, request, armor);
  }
  if (!armor) return no_armor(outcome.error(), armor.error());
  return AsConversation(settings, request, &*armor).run();
}

Result<InitialTicket> request_initial_ticket(const ClientSettings& settings, const krb::Principal& client,
                                             const krb::Principal& server, const KeySource& keys,
                                             bool forwardable) {
  return request_initial_ticket(
      settings, {.client = client, .server = server, .forwardable = forwardable, .keys = &keys});
}

Result<InitialTicket> request_armor(const ClientSettings& settings, const std::string& realm,
                                    const std::function<Result<Secret>(ByteView)>& transport) {
  const AsRequest request{.client = {krb::Principal::anonymous().components, realm},
                          .server = krb::Principal::ticket_granting(realm),
                          .transport = transport};
  return AsConversation(settings, request, nullptr).run();
}

}  // namespace sesame::client
