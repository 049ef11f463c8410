// `sesame login`, `show` and `logout`.
#pragma once

#include "libbase/report.hpp"
#include "libbase/settings/settings.hpp"
#include "libtoken/kerberos/cache_format.hpp"

namespace sesame::user {

struct LoginOptions {
  std::string name;
  std::optional<std::string> role;
  std::vector<std::string> targets;
  std::optional<std::string> keytab;
  bool forwardable = false;
  bool is_enterprise = false;
};

Result<Report> login(const LoginOptions& options);
Result<Report> show();
Result<Report> logout();

// "web/app.example.test", or as GSS-API programs write it, "web@app.example.test".
Result<krb::Principal> service_named(const std::string& text, const Settings& settings);

// No key is in it.
Report describe_tickets(const krb::CacheContents& cache);

}  // namespace sesame::user
