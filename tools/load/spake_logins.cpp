#include "tools/load/spake_logins.hpp"

#include <set>

#include "tools/load/traffic.hpp"

namespace sesame::load {
namespace {

constexpr int kSpakeRequests = 3;

// A login, with its next request. That is empty once the login has its ticket.
struct SpakeLogin {
  Exchange exchange;
  Bytes request;
};

// Before the response only a nonce of 31 bits tells two logins apart, so now and then two are alike.
void drop_duplicates(std::vector<SpakeLogin>& logins) {
  std::set<std::string> seen;
  std::erase_if(logins,
                [&](const SpakeLogin& login) { return !seen.emplace(text_of(login.request)).second; });
}

}  // namespace

Figures time_spake_logins(const Arguments& arguments) {
  std::vector<SpakeLogin> logins;
  for (const Exchange& exchange : login_exchanges(arguments)) logins.push_back({exchange, exchange({})});
  double cpu = 0;
  for (int step = 0; step < kSpakeRequests; ++step) {
    drop_duplicates(logins);
    std::vector<Request> requests;
    for (SpakeLogin& login : logins) {
      require(step == 0 || (!login.request.empty() && uses_spake(login.request)), "a login is not by SPAKE");
      requests.push_back({login.request, [&login](ByteView reply) {
                            login.request = login.exchange(reply);
                            return true;
                          }});
    }
    cpu += send_all(requests, arguments).at("cpu_us");
  }
  for (const SpakeLogin& login : logins) require(login.request.empty(), "a login got no ticket");
  return {{"cpu_us", cpu}};
}

}  // namespace sesame::load
