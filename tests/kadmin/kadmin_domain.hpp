// A domain with its administration server, an administrator and a help desk.
#pragma once

#include "libtoken/kerberos/cache_format.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {

inline constexpr const char* kKadminPolicy = R"(
users."root/admin" = {}
users.desk = {}
users.alice = { groups = ["students"] }
users.bob = {}
services."host/app.example.test" = {}
services."web/app.example.test" = { pvf = "app.example.test" }
password_policies.filed = { min_length = 9 }
administrators.owners = { users = ["root/admin"], may = ["all"] }
administrators.helpdesk = { users = ["desk"], may = ["show", "passwd", "unlock"], over_groups = ["students"] }
)";

class Kadmin : public ::testing::Test {
 protected:
  Kadmin() {
    domain.start(Daemon::admin);
    log_in("root/admin");
  }

  // Sets the user's password, and puts her ticket for kadmin/admin into the cache of her first component.
  void log_in(const std::string& user) const {
    domain.set_password(user);
    domain.shell(user.substr(0, user.find('/'))).must_run({"kinit", "-S", "kadmin/admin", user}, kPassword);
  }

  // Runs one command, whose words are separated by spaces, with the ticket in that cache.
  Outcome as(std::string_view cache, std::string_view line) const {
    Shell::Arguments command{"kadmin", "-c", domain.cache(cache)};
    for (std::size_t start = 0; start < line.size();) {
      const std::size_t end = std::min(line.find(' ', start), line.size());
      command.emplace_back(line.substr(start, end - start));
      start = end + 1;
    }
    return domain.shell().with("TZ", "UTC").run(command);
  }

  // Runs a command that must succeed as the administrator, and returns what it prints.
  std::string kadmin(std::string_view line) const {
    const Outcome outcome = as("root", line);
    EXPECT_EQ(outcome.err, "") << line << ": " << ::testing::PrintToString(last_audit_line());
    EXPECT_EQ(outcome.status, 0) << line;
    return outcome.out;
  }

  Fields last_audit_line() const {
    const std::vector<Fields> lines = domain.audit(Daemon::admin);
    return lines.empty() ? Fields() : lines.back();
  }

  krb::Credential ticket_in(std::string_view cache, const krb::Principal& server) const {
    const std::string file = domain.folder().read(cat(cache, ".ccache"));
    const krb::CacheContents contents = must(krb::CacheContents::decode(bytes_of(file)));
    const krb::CacheEntry* entry = contents.ticket_for(server);
    if (entry == nullptr) throw std::runtime_error("the cache has no such ticket");
    return must(entry->credential());
  }

  Domain domain{{.policy = kKadminPolicy}};
};

}  // namespace sesame::test
