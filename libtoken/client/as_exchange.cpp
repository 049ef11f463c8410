#include "libtoken/client/as_exchange.hpp"

#include "libtoken/client/as_conversation.hpp"
#include "libtoken/client/trace.hpp"

namespace sesame::client {
namespace {

Result<InitialTicket> request_under_own_armor(const ClientSettings& settings, const AsRequest& request,
                                              const Error& why) {
  trace("getting FAST armor: ", why.message);
  const auto armor = request_armor(settings, request.client.realm, request.transport);
  if (!armor) {
    return fail(why.cause, why.message, "; and an anonymous login gave no FAST armor (",
                armor.error().message, "); `sesame login --armor CACHE` takes it from another login");
  }
  return AsConversation(settings, request, &*armor).run();
}

}  // namespace

Result<InitialTicket> request_initial_ticket(const ClientSettings& settings, const AsRequest& request) {
  AsConversation first(settings, request, request.armor);
  Result<InitialTicket> outcome = first.run();
  if (outcome || !first.armor_may_help()) return outcome;
  return request_under_own_armor(settings, request, outcome.error());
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
