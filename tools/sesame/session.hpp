// `sesame login`, `show`, `switch` and `logout`.
#pragma once

#include "libbase/report.hpp"
#include "libbase/settings/settings.hpp"
#include "libtoken/kerberos/cache_format.hpp"
#include "libtoken/rpc/pac_messages.hpp"
#include "tools/choices/login_choices.hpp"
#include "tools/login/prompted_login.hpp"

namespace sesame::user {

// The choices of `sesame login`.
struct LoginOptions {
  std::string name;
  console::ChoiceOptions choices;
  console::ProofOptions proof;
  bool is_enterprise = false;
};

// Logs in, and reports the new login.
Result<Report> login(const LoginOptions& options);

// Reports the tickets and the PAC in the credential cache.
Result<Report> show();

// Makes the cache of that principal the primary one of the collection.
Result<Report> switch_login(const std::string& name);

// The choices of `sesame logout`. With neither, it removes the primary cache.
struct LogoutOptions {
  std::optional<std::string> name;
  bool all = false;
};

// Removes the tickets and the PAC.
Result<Report> logout(const LogoutOptions& options);

// Describes the tickets in a cache, without their keys.
Report describe_tickets(const krb::CacheContents& cache);

}  // namespace sesame::user
