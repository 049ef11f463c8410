// Two domains that trust each other by their bundles. This process is each one's client and service in turn.
#pragma once

#include <filesystem>

#include "libtoken/ecma/mechanism.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test {

inline constexpr const char* kHomePolicy = R"(
users.alice = { groups = ["staff", "finance"], roles = ["clerk", "auditor"], may_delegate_to = ["web/h"] }
users.bob = { groups = ["staff"] }
roles = { clerk = {}, auditor = {} }
services."web/h" = { pvf = "h" }
services."mail/h" = { pvf = "h" }
)";

inline constexpr const char* kAwayPolicy = R"(
users.alice = { groups = ["staff"] }
services."web/a" = { pvf = "a" }
services."mail/a" = { pvf = "a" }
)";

struct Attempt {
  gss::Status status;
  std::string first_token;
  gss::End client;
  gss::End server;

  bool is_open() const { return status.major == GSS_S_COMPLETE; }
  std::string values(const std::string& name) const {
    return join(gss::attribute_of(server.initiator, "urn:sesame:" + name).values);
  }
};

inline Attempt attempt(const Shell& from, const Shell& at, gss::End client) {
  Attempt made{.client = std::move(client)};
  from.enter();
  made.status = made.client.initiate();
  if (GSS_ERROR(made.status.major) != 0) return made;
  made.first_token = made.client.token;
  at.enter();
  made.status = made.server.accept(made.first_token);
  from.enter();
  const gss::Status finished = made.client.initiate(made.server.token);
  if (made.is_open()) made.status = finished;
  return made;
}

inline gss_OID ecma_option(int option) {
  return gss::oid_of(cat("1.3.12.0.235.4.", option, ".5"));
}

inline Shell enrolled(const Domain& domain, const Shell& shell, const std::string& user) {
  const std::string file = domain.folder().path(user.substr(0, user.find('/')) + ".pem");
  domain.shell().must_run({"sesamectl", "enroll", user, file});
  return shell.with("SESAME_IDENTITY", file);
}

inline void start_all(Domain& domain) {
  for (const Daemon daemon : kDaemons) domain.start(daemon);
  ASSERT_TRUE(
      eventually([&] { return std::filesystem::exists(path_in(domain.settings().pvf.state, "briefing")); }));
}

// As a change of policy takes effect: within five seconds.
inline bool soon(const std::function<bool()>& condition) {
  const auto began = std::chrono::steady_clock::now();
  bool was_late = false;
  return eventually([&] {
           was_late = std::chrono::steady_clock::now() > began + Seconds(5);
           return was_late || condition();
         }) &&
         !was_late;
}

class TwoDomains : public ::testing::Test {
 protected:
  explicit TwoDomains(bool allows_legacy = false) {
    home.shell().must_run({"sesamectl", "trust", "export", away.folder().path("home.trust")});
    away.shell().must_run({"sesamectl", "trust", "export", home.folder().path("away.trust")});
    home.apply(cat(kHomePolicy, "[trusts.AWAY]\nbundle = 'away.trust'\n"));
    trust_home("groups = ['staff']\nroles = ['clerk']");
    for (Domain* domain : {&home, &away}) {
      domain->shell().must_run({"sesamectl", "trust", "password", domain == &home ? "AWAY" : "HOME"},
                               "0123456789abcdefghijklmnopqrstuv");
      if (allows_legacy)
        domain->edit("sesame.toml", "version = 1", "version = 1\nallow_legacy_algorithms = true");
      if (allows_legacy && domain == &home) home.shell().must_run({"sesamectl", "maintain"});
      start_all(*domain);
    }
    for (const Domain* domain : {&home, &away}) {
      for (const char* heard : {"domain.HOME", "domain.AWAY"}) {
        const std::string path = path_in(domain->settings().pvf.state, heard);
        EXPECT_TRUE(eventually([&] { return std::filesystem::exists(path); }));
      }
    }
    alice = enrolled(home, home.login("alice"), "alice")
                .with("GSS_MECH_CONFIG", home.folder().path("gss-legacy.conf"));
    alice.enter();
    gss::OidSet loaded;  // The system's library reads its table once.
    gss::require(gss::call(gss_indicate_mechs, loaded.out()));
  }

  void trust_home(std::string_view terms) const {
    away.apply(cat(kAwayPolicy, "[trusts.HOME]\nbundle = 'home.trust'\n", terms, "\n"));
  }

  Attempt go_away(gss_OID oid = gss::mechanism()) const {
    return attempt(alice, away.shell(), {.target = "web@a", .oid = oid});
  }
  Attempt stay_home(gss_OID oid = gss::mechanism()) const {
    return attempt(alice, home.shell(), {.target = "web@h", .oid = oid});
  }

  Domain home{{.realm = "HOME", .host = "h", .policy = kHomePolicy, .starts = false}};
  Domain away{{.realm = "AWAY", .host = "a", .policy = kAwayPolicy, .starts = false}};
  Shell alice;
};

}  // namespace sesame::test
