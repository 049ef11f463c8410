#include "libtoken/client/served_name.hpp"

#include <unistd.h>

#include <atomic>
#include <thread>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libtoken/client/mechanism_round.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/kerberos/gss_status.hpp"
#include "libtoken/rpc/service_query.hpp"

namespace sesame::client {
namespace {

constexpr Duration kPvfStartTimeout = Seconds(5);
constexpr Duration kPvfStartRetry = std::chrono::milliseconds(50);

// A PVF answers from memory, or within half a second if it asks the PAS first.
constexpr Duration kQueryTimeout = Seconds(2);

// A PVF that does not know ServiceQuery is asked to log in for the service, as it makes the same check then.
// It cannot be asked about an unnamed service, for which the answer is empty.
Result<std::string> ask_by_logging_in(const ClientSettings& settings, const rpc::ServiceQuery& query) {
  if (!query.name) return "";
  const auto login = call_pvf(settings, rpc::Operation::log_in, bytes_of(*query.name));
  if (login.failed_with(cause::not_served_here) ||
      (login.failed_with(cause::not_callers_service) && geteuid() != 0))
    return Failure(login.error());
  return *query.name;
}

Result<std::string> ask_which_service(const ClientSettings& settings, const rpc::ServiceQuery& query) {
  const auto answer = call_pvf(settings, rpc::Operation::query_service, der::encode(query), kQueryTimeout);
  if (answer.failed_with(cause::unsupported)) return ask_by_logging_in(settings, query);
  TRY(answer);
  return std::string(text_of(answer->view()));
}

// Waits for the PVF to start. All of a process's calls share one wait, and there is another only after the
// PVF has answered.
Result<std::string> ask_once_started(const ClientSettings& settings, const rpc::ServiceQuery& query) {
  static std::atomic<Deadline> wait_ends{Deadline()};
  const Deadline if_first = deadline_in(kPvfStartTimeout);
  while (true) {
    auto answer = ask_which_service(settings, query);
    if (!answer.failed_with(cause::unreachable)) {
      wait_ends = Deadline();
      return answer;
    }
    Deadline unset;
    wait_ends.compare_exchange_strong(unset, if_first);
    if (deadline_in({}) >= wait_ends.load()) return answer;
    std::this_thread::sleep_for(kPvfStartRetry);
  }
}

Result<std::string> service_for(const ClientSettings& settings, const rpc::ServiceQuery& query,
                                bool may_wait) {
  const std::string step = cat("service ", settings.pvf.socket, " ", query.name.value_or(""));
  if (auto earlier = MechanismRound::recall(step)) return std::move(*earlier);
  auto answer = may_wait ? ask_once_started(settings, query) : ask_which_service(settings, query);
  MechanismRound::record(step, answer);
  return answer;
}

bool has_pvf_socket(const ClientSettings& settings) {
  return access(settings.pvf.socket.c_str(), F_OK) == 0;
}

// A PVF serves one realm, which is the one to take where the acceptor's name leaves that open.
krb::Principal name_at_pvf(const ClientSettings& settings, const krb::Principal& name, NameMatch match) {
  return match == NameMatch::exact || settings.realm.empty()
             ? name
             : krb::Principal{name.components, settings.realm};
}

// An earlier PVF takes a name with no host for one that it does not serve. It can only say whether it serves
// the process at all, which is enough, as the service of each token is checked.
Result<std::string> service_of(const ClientSettings& settings, const Acceptor& acceptor, bool may_refresh) {
  if (!acceptor.name) return service_for(settings, {std::nullopt, may_refresh}, false);
  krb::Principal name = name_at_pvf(settings, *acceptor.name, acceptor.match);
  if (acceptor.match != NameMatch::any_host) return service_for(settings, {name.text(), may_refresh}, false);
  name.components.back().clear();
  auto served = service_for(settings, {name.text(), may_refresh}, false);
  if (!served.failed_with(cause::not_served_here)) return served;
  TRY(service_for(settings, {std::nullopt, may_refresh}, false));
  return "";
}

}  // namespace

Result<> check_served_initiator(const ClientSettings& settings, const krb::Principal& name) {
  TRY(service_for(settings, {name.text(), true}, has_pvf_socket(settings)));
  return {};
}

Result<std::optional<krb::Principal>> check_acceptor(const ClientSettings& settings, const Acceptor& acceptor,
                                                     bool takes_keytab) {
  const Result<krb::Principal> keyed = service_in_keytab(acceptor);
  if (keyed && takes_keytab) return *keyed;

  const bool expects_pvf = !settings.pvf.host.empty() || has_pvf_socket(settings);
  auto served = service_of(settings, acceptor, !keyed);
  if (served && served->empty()) return std::nullopt;
  if (served) {
    TRY_ASSIGN(name, krb::Principal::parse(*served, ""));
    return name;
  }
  // A service may start before its PVF. Granting it the credential is safe, as the PVF still validates each
  // token.
  if (expects_pvf && served.failed_with(cause::unreachable)) return acceptor.name;
  return krb::with_status(krb::GssStatus::keytab_no_match,
                          fail(cause::no_credentials, takes_keytab ? keyed.error().message + "; and " : "",
                               served.error().message));
}

// Nothing protects the target in a token, but the PVF accepts a token only for the name that it is given.
Result<std::optional<krb::Principal>> name_to_accept_under(
    const ClientSettings& settings, const Acceptor& acceptor,
    const std::function<Result<krb::Principal>()>& target) {
  if (!acceptor.name) return std::nullopt;
  if (acceptor.match != NameMatch::any_host) return name_at_pvf(settings, *acceptor.name, acceptor.match);
  TRY_ASSIGN(asked, target());
  if (acceptor.admits(asked)) return asked;
  // The target may be an alias of one of the acceptor's services.
  const auto own_name = ask_which_service(settings, {asked.text(), false});
  auto own = krb::Principal::parse(own_name.value_or(""), "");
  if (own && acceptor.admits(*own)) return std::move(*own);
  return fail(cause::not_callers_service, "the token is for the service ", quote(asked.text()),
              ", but the process accepts for ", acceptor.description());
}

}  // namespace sesame::client
