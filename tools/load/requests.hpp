// Making the requests before they are timed. No two are alike, so no cache of replies can answer one.
#pragma once

#include <functional>

#include "tools/load/arguments.hpp"

namespace sesame::load {

// One message to send, and the check of its reply.
struct Request {
  // The message has no length prefix.
  Bytes message;
  // Returns true if the reply decrypts and grants this request, and false if it says that the server is
  // unavailable, as an overloaded server may. Any other reply throws.
  std::function<bool(ByteView reply)> verify;
};

// A Kerberos exchange that MIT's library carries out one message at a time. It takes the KDC's last reply,
// which is empty at first. It returns the next request, or nothing once it has verified a ticket. It throws
// if the KDC refuses.
using Exchange = std::function<Bytes(ByteView reply)>;

// Returns count= requests as MIT's clients send them: logins with an encrypted timestamp for work=as, or else
// TGS requests in FAST armor. They come from client=, whose keys are in keytab=, and ask for service=. With
// population=N, client and service are instead drawn at random from the N principals "p0/load", "p1/load" and
// so on, whose keys are read from the domain's store.
std::vector<Request> kerberos_requests(const Arguments& arguments);

// Returns a login as `kinit` makes it. Its first request has no proof, so the KDC sends a challenge.
Exchange login_exchange(const std::string& client, const std::string& keytab);

// Returns count= such logins of client=, whose keys are in keytab=. With first=N they are instead one each of
// the principals from "pN/load" on, whose keys are read from the domain's store.
std::vector<Exchange> login_exchanges(const Arguments& arguments);

// Says whether a login request has pre-authentication data of SPAKE.
bool uses_spake(ByteView request);

// Says whether a KDC's reply is the error that tells a client to try again later.
bool says_kdc_is_unavailable(ByteView reply);

// Returns count= GetPAC requests from the user of the default credential cache.
std::vector<Request> pac_requests(const Arguments& arguments);

}  // namespace sesame::load
