// A domain in which Alice may delegate, with every service played by this process.
#pragma once

#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test {

using Texts = std::vector<std::string>;

inline constexpr const char* kDelegationPolicy = R"(
[users.alice]
groups = ["staff", "finance"]
roles = ["clerk", "auditor"]
attributes = ["1.3.6.1.4.1.32473.1=secret"]
may_delegate_to = ["web/h", "mid/h", "queue/h"]

[users.bob]

[roles]
clerk = {}
auditor = { groups = ["ledger-read"], targets = ["ledger/h"] }

[services]
"web/h" = { pvf = "h", groups = ["frontends"] }
"mid/h" = { pvf = "h" }
"queue/h" = { pvf = "h" }
"mail/h" = { pvf = "h" }
"ledger/h" = { pvf = "h", trust_groups = ["accounting"], understands = ["limit"] }
)";

class Delegating : public ::testing::Test {
 protected:
  Delegating() { domain.shell("alice").enter(); }

  struct Call {
    gss::Status status;
    gss::End client;
    gss::End server;

    std::string caller() const { return gss::display(server.initiator); }
    Texts values(const std::string& name) const {
      return gss::attribute_of(server.initiator, "urn:sesame:" + name).values;
    }
  };

  // With the flag for delegation set.
  static Call attempt(const std::string& service, gss_cred_id_t credential = GSS_C_NO_CREDENTIAL,
                      OM_uint32 flags = GSS_C_MUTUAL_FLAG | GSS_C_DELEG_FLAG) {
    Call call{.client = {.credential = credential, .target = service + "@h", .wanted = flags}};
    call.status = call.client.initiate();
    if (GSS_ERROR(call.status.major) != 0) return call;
    call.status = call.server.accept(call.client.token);
    call.client.initiate(call.server.token);
    return call;
  }

  static Call reach(const std::string& service, gss_cred_id_t credential = GSS_C_NO_CREDENTIAL) {
    Call call = attempt(service, credential);
    gss::require(call.status);
    return call;
  }

  void change_policy(std::string_view old_text, std::string_view new_text) const {
    domain.edit("domain.toml", old_text, new_text);
    domain.shell().must_run({"sesamectl", "apply"});
  }

  Domain domain{{.realm = "R", .host = "h", .policy = kDelegationPolicy}};
};

}  // namespace sesame::test
