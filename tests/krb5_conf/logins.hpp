// What the tests of client keytabs and of renewal share.
#pragma once

#include "libtoken/client/login.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test {

inline client::Login login_in(const std::string& cache) {
  return must(client::Login::open(must(client::Cache::named(cache))));
}

// Makes the cache say that its TGT began ten hours ago and ends after `left`. The ticket itself is unchanged,
// so no test has to wait for a login to grow old.
inline void age_login(const std::string& cache, Duration left) {
  const client::Login login = login_in(cache);
  krb::Credential tgt = must(client::tgt_in(login.contents())->credential());
  tgt.times.start = login.now() - std::chrono::hours(10);
  tgt.times.end = login.now() + left;
  must(login.cache().edit([&](const krb::CacheContents& current) {
    std::vector<krb::CachePatch> patches = current.adding(tgt);
    std::ranges::move(current.removing(*client::tgt_in(current)), std::back_inserter(patches));
    return patches;
  }));
}

// Makes an ECMA context in this process, and returns the name that the acceptor sees.
inline gss::Name caller_seen(gss_cred_id_t credential = GSS_C_NO_CREDENTIAL,
                             const std::string& target = "web@app.example.test") {
  gss::End client{.credential = credential, .target = target};
  gss::End server;
  gss::establish(client, server);
  return std::move(server.initiator);
}

// Counts the lines of a file from SESAME_TRACE that have the words.
inline int traced(const TemporaryFolder& folder, std::string_view words) {
  const std::string trace = file_stamp(folder.path("trace")) ? folder.read("trace") : "";
  int count = 0;
  for (std::size_t at = trace.find(words); at != std::string::npos; at = trace.find(words, at + 1)) ++count;
  return count;
}

}  // namespace sesame::test
