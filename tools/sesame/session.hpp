// `sesame login`, `show` and `logout`.
#pragma once

#include "libbase/report.hpp"
#include "libbase/settings/settings.hpp"
#include "libtoken/kerberos/cache_format.hpp"
#include "libtoken/rpc/pac_messages.hpp"

namespace sesame::user {

struct LoginOptions {
  std::string name;
  rpc::PacRequest choice;  // As it was typed. The next five narrow it.
  std::optional<std::string> mode;
  std::optional<std::string> valid_for;
  std::vector<std::string> groups;
  std::vector<std::string> attributes;
  bool is_nameless = false;
  std::optional<std::string> keytab;
  bool forwardable = false;
  bool is_enterprise = false;
};

Result<Report> login(const LoginOptions& options);
Result<Report> show();
Result<Report> logout();

// No key is in it.
Report describe_tickets(const krb::CacheContents& cache);

}  // namespace sesame::user
