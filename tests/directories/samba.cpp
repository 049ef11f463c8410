#include "tests/directories/samba.hpp"

#include "tests/operations/slapd.hpp"

namespace sesame::test {
namespace {

constexpr const char* kSambaPassword = "Test-passw0rd";

}  // namespace

SambaDc::SambaDc(const PrivateNetwork& /*network*/) {
  make_ldap_certificate(folder_);
  folder_.write("password", kSambaPassword);
  process_ = std::make_unique<Process>(std::vector<std::string>{
      "/usr/bin/python3", in_source("tests/directories/samba_dc.py"), built("tests/directories/samba"),
      folder_.path(), folder_.path("server.pem"), folder_.path("server.key"), kSambaPassword});
  const auto answers = [this] {
    return client({"ldapsearch", "-b", "", "-s", "base", "1.1"}, "").status == 0;
  };
  if (!eventually([&] { return !process_->is_running() || answers(); }) || !process_->is_running())
    throw std::runtime_error(process_->out() + process_->err());
  std::string units;
  for (const char* unit : {"people", "groups", "roles"})
    units += cat("dn: ou=", unit, ",dc=ad,dc=test\nobjectClass: organizationalUnit\n\n");
  change(units);
}

std::string SambaDc::section() const {
  return cat("\n[directory]\nauthority = '", folder_.path("server.pem"), "'\nreader_password_file = '",
             folder_.path("password"), R"('
urls = ["ldaps://127.0.0.1"]
reader = "cn=sesame,cn=Users,dc=ad,dc=test"
user_base = "ou=people,dc=ad,dc=test"
group_base = "ou=groups,dc=ad,dc=test"
role_base = "ou=roles,dc=ad,dc=test"
user_class = "user"
user_attribute = "sAMAccountName"
membership = "memberOf"
ignore_case = true
cache_lifetime = "0s"
timeout = "10s"
)");
}

// The value 544 marks a normal account that needs no password.
std::string SambaDc::user(std::string_view name, std::string_view more) {
  return cat("dn: cn=", name, ",ou=people,dc=ad,dc=test\nobjectClass: user\nsAMAccountName: ", name,
             "\nuserAccountControl: 544\n", more, "\n\n");
}

Outcome SambaDc::client(std::vector<std::string> command, std::string_view input) const {
  command.insert(command.begin() + 1, {"-x", "-H", "ldaps://127.0.0.1", "-D", "Administrator@ad.test", "-y",
                                       folder_.path("password")});
  command.insert(command.begin(), {"env", "LDAPTLS_CACERT=" + folder_.path("server.pem")});
  return run(command, input);
}

std::string SambaDc::as_administrator(std::vector<std::string> command, std::string_view input) const {
  Outcome outcome = client(std::move(command), input);
  if (outcome.status != 0) throw std::runtime_error(outcome.err);
  return std::move(outcome.out);
}

}  // namespace sesame::test
