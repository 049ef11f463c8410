// `sesame-load work=as|tgs|pac|contexts|callers|logins|spake|subscribers NAME=VALUE...` makes one
// measurement, and prints it as lines of "NAME FIGURE". With work=proxy it is the proxy that delays an LDAP
// server's answers, and with work=revocations it fills the store.
#include <iostream>

#include "tools/load/contexts.hpp"
#include "tools/load/delay_proxy.hpp"
#include "tools/load/logins.hpp"
#include "tools/load/spake_logins.hpp"
#include "tools/load/subscribers.hpp"
#include "tools/load/traffic.hpp"

namespace sesame::load {
namespace {

Figures measure(const Arguments& arguments) {
  const std::string& work = arguments.text("work");
  if (work == "contexts") return time_contexts(arguments);
  if (work == "callers") return count_contexts(arguments);
  if (work == "logins") return time_logins(arguments);
  if (work == "spake") return time_spake_logins(arguments);
  if (work == "revocations") return store_revocations(arguments);
  if (work == "subscribers") return time_subscribers(arguments);
  if (work == "proxy") run_delay_proxy(arguments);
  require(work == "as" || work == "tgs" || work == "pac",
          "work= is as, tgs, pac, contexts, callers, logins, spake, revocations, subscribers or proxy");
  return send_all(work == "pac" ? pac_requests(arguments) : kerberos_requests(arguments), arguments);
}

}  // namespace
}  // namespace sesame::load

int main(int argc, char** argv) {
  try {
    const sesame::load::Arguments arguments(std::span(argv + 1, argv + argc));
    for (const auto& [name, figure] : sesame::load::measure(arguments))
      std::cout << name << ' ' << figure << '\n';
    return 0;
  } catch (const std::exception& exception) {
    std::cerr << "sesame-load: " << exception.what() << '\n';
    return 1;
  }
}
