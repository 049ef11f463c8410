#include "libtoken/client/acceptor.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/keytab_names.hpp"

namespace sesame::client {
namespace {

// Whether the keytab's `service` is the one for which the ticket was issued, as far as names can tell.
bool is_asked_for(const Acceptor& acceptor, const krb::Principal& service, const krb::Principal& in_ticket) {
  return service == in_ticket || (acceptor.name && acceptor.match != NameMatch::any_host);
}

}  // namespace

Acceptor Acceptor::named(const krb::Principal& principal, NameMatch given) {
  const bool ignores_host =
      given == NameMatch::any_realm &&
      Krb5Conf::of_process()->flag({"libdefaults", "ignore_acceptor_hostname"}).value_or(false);
  return {.name = principal, .match = ignores_host ? NameMatch::any_host : given};
}

bool Acceptor::admits(const krb::Principal& service) const {
  if (!name) return true;
  if (match == NameMatch::exact) return service == *name;
  if (match == NameMatch::any_realm) return service.components == name->components;
  return service.components.size() == 2 && service.components.front() == name->components.front();
}

std::string Acceptor::description() const {
  const krb::Principal& own = name.value();
  return match == NameMatch::any_host ? cat(quote(own.components.front()), " on any host")
                                      : quote(own.text());
}

Result<krb::Keytab> read_keytab(const Acceptor& acceptor) {
  if (acceptor.keytab_problem) return fail(cause::no_credentials, *acceptor.keytab_problem);
  return read_named_keytab(acceptor.keytab, default_keytab_path);
}

Result<krb::Principal> service_in_keytab(const Acceptor& acceptor) {
  TRY_ASSIGN(keytab, read_keytab(acceptor).within("no keytab"));
  for (const krb::KeytabEntry& entry : keytab.entries) {
    if (acceptor.admits(entry.principal) && !keytab.keys_of(entry.principal).empty()) return entry.principal;
  }
  return fail(cause::no_credentials, "the keytab has no AES key",
              acceptor.name ? cat(" for ", acceptor.description()) : "");
}

Result<std::optional<KeytabMatch>> open_with_keytab(const krb::Keytab& keytab, const Acceptor& acceptor,
                                                    const krb::Ticket& sealed, const krb::Clock& clock) {
  const auto in_ticket = krb::Principal::of(sealed.server, sealed.realm);
  std::vector<const krb::Principal*> services;
  if (acceptor.admits(in_ticket)) services.push_back(&in_ticket);
  for (const krb::KeytabEntry& entry : keytab.entries) {
    const auto is_same = [&](const krb::Principal* listed) { return *listed == entry.principal; };
    if (acceptor.admits(entry.principal) && std::ranges::none_of(services, is_same))
      services.push_back(&entry.principal);
  }
  std::optional<Error> first_failure;
  for (const krb::Principal* service : services) {
    const krb::KeySet keys = keytab.keys_of(*service);
    if (keys.empty()) continue;
    auto ticket = krb::OpenTicket::open(sealed, keys, clock).within("the keytab's ", quote(service->text()));
    if (ticket) return KeytabMatch{*service, std::move(*ticket)};
    if (!ticket.failed_with(cause::bad_integrity) && !ticket.failed_with(cause::wrong_key_version)) {
      return Failure(ticket.error());
    }
    if (!first_failure && is_asked_for(acceptor, *service, in_ticket)) first_failure = ticket.error();
  }
  if (first_failure) return Failure(*first_failure);
  return std::nullopt;
}

}  // namespace sesame::client
