// The handlers of a domain with rules, roles and delegates, and the requests that use them.
#pragma once

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/rpc/attributes.hpp"
#include "tests/kerberos/requests.hpp"

namespace sesame::test {

inline constexpr std::string_view kAccessPolicy = R"(
[users]
alice = { groups = ["staff", "finance"], roles = ["clerk", "dba", "auditor"], may_delegate_to = ["web/app", "api/app", "front/app"] }
bob = { groups = ["staff"] }
carol = { groups = ["dba"] }
[roles]
clerk = { delegates = ["web/app", "api/app", "front/app"], delegate_targets = ["ledger/app", "host/app"] }
dba = { groups = ["dba"] }
auditor = { groups = ["ledger-read"], targets = ["ledger/app"] }
[services]
"host/app" = {}
"host/other" = {}
"host/db" = { aliases = ["host/database"] }
"front/app" = { impersonates = ["finance"], impersonate_targets = ["ledger/app"] }
"web/app" = { pvf = "app", run_as = "901", understands = ["limit"] }
"api/app" = { pvf = "app", run_as = "901" }
"ledger/app" = { pvf = "app", run_as = "901", trust_groups = ["accounting"] }
[rules.databases]
services = ["host/db*"]
groups = ["dba"]
)";

// What an application learns of a Kerberos client.
struct Seen {
  ContextFacts facts;
  std::optional<krb::Credential> delegated;

  std::string values(std::string_view name) const { return join(rpc::values_in(facts.attributes, name)); }
};

class Access : public Requests {
 protected:
  Access() { change(""); }

  // Applies the policy with more at its end, and with the first `old_text` replaced.
  void change(std::string_view more, std::string_view old_text = "", std::string_view new_text = "");
  void switch_off(std::string_view feature);

  static Ask with_entry(Ask ask, const krb::Credential& tgt, const krb::AuthorizationEntry& entry);
  krb::Credential whole_login(std::string_view user = "alice");
  Result<krb::Credential> narrow(const krb::Credential& tgt, const rpc::PacRequest& choice,
                                 bool declines = false);
  Result<krb::Credential> forward(const krb::Credential& tgt);
  Result<krb::Credential> proxy(const krb::Credential& own_tgt, const krb::Credential& evidence,
                                const std::string& server);
  Result<krb::Credential> assert_user(const krb::Credential& own_tgt, const std::string& user,
                                      const std::string& server = "");

  // Gives the PVF a first token of Kerberos with this ticket.
  Result<Seen> present(const krb::Credential& held, const krb::Credential* forwarded = nullptr);
  Result<Seen> call(const krb::Credential& tgt, const std::string& server);

  // That the request failed, and the last audit line has this cause. Kerberos has one code for many causes.
  template <class T>
  ::testing::AssertionResult refused(const Result<T>& result, Cause cause,
                                     std::string_view words = "") const {
    if (result) return ::testing::AssertionFailure() << "it succeeded";
    const ::testing::AssertionResult has_cause =
        contains(last_audit_line(), cat(R"("reason":")", name_of(cause), "\""));
    return has_cause ? contains(result.error().message, words) : has_cause;
  }

  static krb::Credential tgt_in_cache(ByteView cache);
};

}  // namespace sesame::test
