#include "libtoken/client/acceptor.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/file.hpp"
#include "libbase/settings/krb5_conf.hpp"

namespace sesame::client {
namespace {

constexpr std::size_t kMaxKeytabSize = 16U << 20U;

// A krb5.conf that cannot be used may name another keytab, so /etc/krb5.keytab does not stand in for that.
Result<std::string> default_keytab_name() {
  if (const char* name = secure_getenv("KRB5_KTNAME")) return name;
  const auto conf = Krb5Conf::of_process();
  if (const auto name = conf->value({"libdefaults", "default_keytab_name"})) return expand_path_tokens(*name);
  if (conf->fault() && conf->may_hide("default_keytab_name")) return Failure(conf->fault().value());
  return "/etc/krb5.keytab";
}

// A keytab's name is "TYPE:PATH", or a path that is absolute or has no colon.
Result<std::string> path_of_keytab(const std::string& name) {
  const std::size_t colon = name.find(':');
  if (colon == std::string::npos || name.find('/') < colon) return name;
  const std::string type = name.substr(0, colon);
  if (type == "FILE" || type == "WRFILE") return name.substr(colon + 1);
  return fail(cause::unsupported, "a keytab of the type ", quote(type),
              " cannot be read; name a file, with FILE: or WRFILE:");
}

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
  TRY_ASSIGN(name, acceptor.keytab ? *acceptor.keytab : default_keytab_name());
  TRY_ASSIGN(path, path_of_keytab(name));
  TRY_ASSIGN(file, read_file(path, kMaxKeytabSize));
  return krb::Keytab::decode(file.view()).within("cannot read ", quote(path));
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
