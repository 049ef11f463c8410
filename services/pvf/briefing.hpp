// What a PVF has been told by the PAS: the applications that it serves, and the domains that are trusted.
#pragma once

#include <sys/types.h>

#include <map>

#include "libpac/verify.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::pvf {

struct Application {
  pac::Target target;
  Result<uid_t> user;  // Who may accept for it, or why nobody may.
};

struct Briefing {
  std::map<std::string, Application, std::less<>> applications;  // By full name, and by each alias.
  std::vector<Secret> sealing_keys;
  bool allows_forwarded = false;
};

struct Ground {
  std::string realm;
  crypto::Certificate authority;
  uid_t own_user = 0;
  bool is_one_user = false;
};

Briefing make_briefing(const rpc::ServedList& list, const Ground& ground);

}  // namespace sesame::pvf
