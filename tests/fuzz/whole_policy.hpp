// A domain.toml that has a table of every kind that needs no other domain.
#pragma once

#include "libbase/crypto/authority.hpp"
#include "tests/services/handlers.hpp"

namespace sesame::fuzz {

// Returns the policy, with a new authority for smart cards.
inline std::string whole_policy(Instant now) {
  const auto cards = crypto::Authority::create({"Cards", now, now + std::chrono::days(90)});
  return cat("default_access = 'allow'\n", test::kPolicy, R"(
roles.dba = { groups = ["dba"], requesters = ["staff"], approvers = ["sales"], max_duration = "4h" }
rules.databases = { services = ["ledger/*"], groups = ["dba"], require = ["otp"] }
administrators.helpdesk = { groups = ["sales"], may = ["show", "passwd"], over_groups = ["finance"] }
password_policies.staff = { groups = ["staff"], min_length = 14, min_age = "1d", forbidden = ["a"] }
[card_authorities.corp]
map = "upn"
domain = "corp.example.test"
groups = ["staff"]
certificates = [''')",
             cards.certificate.to_pem(), "''']\n");
}

}  // namespace sesame::fuzz
