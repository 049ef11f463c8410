// Requests that are made before the clock starts. No two are alike, so no cache of replies can answer one.
#pragma once

#include <functional>

#include "tools/load/arguments.hpp"

namespace sesame::load {

struct Request {
  Bytes message;
  std::function<void(ByteView reply)> verify;  // Throws unless the reply opens, and grants this request.
};

// As MIT's clients send them: a login with an encrypted timestamp, or a TGS request in FAST armor. They are
// of client= with keytab= for service=, or else between principals that are drawn at random from
// "p0/load" to the population=, whose keys are read from the domain's store.
std::vector<Request> kerberos_requests(const Arguments& arguments);

// GetPAC, for whoever is logged in.
std::vector<Request> pac_requests(const Arguments& arguments);

}  // namespace sesame::load
