#include "tests/operations/slapd.hpp"

#include "tests/support/results.hpp"
#include "tests/support/shell.hpp"

namespace sesame::test {
namespace {

std::string source_text(std::string_view path) {
  return std::string(text_of(must(read_file(in_source(path), 1U << 20U)).view()));
}

std::string configuration(const SlapdOptions& options, const std::string& certificates,
                          const std::string& data) {
  std::string text = source_text("config/slapd.ldif");
  const std::size_t start = text.find("olcSyncrepl:");
  if (options.peer.empty()) text.erase(start, text.find("\n\n", start) + 1 - start);
  if (!options.peer.empty()) {
    text =
        replaced(replaced(text, "ldaps://ldap2.example.test", options.peer), "authority.pem", "server.pem");
  }
  if (!options.has_syncprov) text.erase(text.find("dn: olcOverlay=syncprov"));
  text += cat("\n", options.more_configuration);
  text = replaced(text, "olcServerID: 1", cat("olcServerID: ", options.id));
  if (!options.tls_priorities.empty()) {
    text = replaced(text, "olcTLSCertificateFile:",
                    cat("olcTLSCipherSuite: ", options.tls_priorities, "\nolcTLSCertificateFile:"));
  }
  text = replaced(text, "olcPidFile: /run/slapd/slapd.pid\n", "");
  text = replaced(text, "/etc/ldap/tls", certificates);
  text = replaced(text, "/usr/share/sesame", in_source("schemas"));
  text = replaced(text, "core.ldif\n",
                  "core.ldif\n\ninclude: file:///etc/ldap/schema/cosine.ldif\n\n"
                  "include: file:///etc/ldap/schema/nis.ldif\n");
  text = replaced(text, "olcSizeLimit: unlimited", "olcSizeLimit: " + options.size_limit);
  return replaced(text, "/var/lib/ldap", data + "\nolcDbNoSync: TRUE\nolcRootPW: root");
}

}  // namespace

std::string replaced(std::string text, std::string_view old_part, std::string_view new_part) {
  std::size_t at = text.find(old_part);
  if (at == std::string::npos) throw std::runtime_error(cat("there is no ", quote(old_part), " to replace"));
  for (; at != std::string::npos; at = text.find(old_part, at + new_part.size())) {
    text.replace(at, old_part.size(), new_part);
  }
  return text;
}

void make_ldap_certificate(const TemporaryFolder& folder, const std::string& name) {
  must_run({"openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
            "-subj", "/CN=" + name, "-addext", "subjectAltName=IP:127.0.0.1,IP:10.0.3.1,IP:10.0.3.2",
            "-keyout", folder.path(name + ".key"), "-out", folder.path(name + ".pem")});
}

std::string ldap_store_section(const TemporaryFolder& folder, const std::vector<std::string>& urls) {
  must(make_folder(folder.path("keys"), 0700));
  folder.write("keys/ldap-reader.password", "READER-PASSWORD\n");
  folder.write("keys/ldap-writer.password", "WRITER-PASSWORD\n");
  return cat("\n[store.ldap]\nurls = [\"", join(urls, "\", \""), R"("]
authority = "server.pem"
base = "ou=store,o=sesame"
reader = "cn=reader,o=sesame"
writer = "cn=writer,o=sesame"
timeout = "3s"
)");
}

Slapd::Slapd(const TemporaryFolder& certificates, SlapdOptions options)
    : authority_(certificates.path("server.pem")), options_(std::move(options)) {
  for (const char* name : {"config", "data"}) must(make_folder(folder_.path(name), 0700));
  must_run({"/usr/sbin/slapadd", "-q", "-n0", "-F", folder_.path("config")},
           configuration(options_, certificates.path(), folder_.path("data")));
  if (options_.id == 1) {
    must_run({"/usr/sbin/slapadd", "-q", "-n1", "-F", folder_.path("config"), "-S1", "-w"},
             cat(source_text("config/directory.ldif"), "\n", options_.more_entries));
  }
  start();
}

void Slapd::start() {
  std::vector<std::string> command = options_.prefix;
  command.insert(command.end(), {"/usr/sbin/slapd", "-d", "none", "-F", folder_.path("config"), "-h",
                                 join(options_.urls, " ")});
  process_ = std::make_unique<Process>(command);
  process_->wait_for_err("slapd starting");
  if (!eventually([this] { return client({"ldapwhoami"}, "").status == 0; }))
    throw std::runtime_error(process_->err());
}

Outcome Slapd::client(std::vector<std::string> command, std::string_view input) const {
  command.insert(command.begin() + 1,
                 {"-x", "-H", url(), "-D", "cn=root,o=sesame", "-y", folder_.write("password", "root")});
  command.insert(command.begin(), {"env", "LDAPTLS_CACERT=" + authority_});
  command.insert(command.begin(), options_.prefix.begin(), options_.prefix.end());
  return run(command, input);
}

std::string Slapd::as_root(std::vector<std::string> command, std::string_view input) const {
  Outcome outcome = client(std::move(command), input);
  if (outcome.status != 0) throw std::runtime_error(outcome.err);
  return std::move(outcome.out);
}

}  // namespace sesame::test
