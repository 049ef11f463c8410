#include "tests/cards/openssl_authority.hpp"

#include "tests/support/shell.hpp"

namespace sesame::test {
namespace {

constexpr std::string_view kAuthorityExtensions =
    "basicConstraints = critical,CA:TRUE\nkeyUsage = critical,keyCertSign,cRLSign\n";

std::string openssl_time(Instant time) {
  std::string text = format_time(whole_seconds(time));
  std::erase_if(text, [](char c) { return c < '0' || c > '9'; });
  return text + "Z";
}

}  // namespace

std::string upn_line(std::string_view name) {
  return cat("subjectAltName = otherName:1.3.6.1.4.1.311.20.2.3;UTF8:", name, "\n");
}

std::string pkinit_name_lines(std::string_view realm, const std::vector<std::string>& components) {
  std::string lines = cat("subjectAltName = otherName:1.3.6.1.5.2.2;SEQUENCE:certified\n[certified]\n",
                          "realm = EXP:0,GeneralString:", realm, "\nname = EXP:1,SEQUENCE:name\n[name]\n",
                          "type = EXP:0,INTEGER:1\nparts = EXP:1,SEQUENCE:parts\n[parts]\n");
  for (int i = 0; const std::string& each : components)
    lines += cat("part", ++i, " = GeneralString:", each, "\n");
  return lines;
}

OpensslAuthority::OpensslAuthority(const std::string& name, OpensslAuthority* superior,
                                   const std::string& key) {
  folder_.write("index", "");
  folder_.write("crlnumber", "01\n");
  const CardTerms terms{.extensions = std::string(kAuthorityExtensions),
                        .subject = "/O=Corp/CN=" + name,
                        .key = key,
                        .end = current_time() + std::chrono::days(400)};
  if (superior != nullptr) {
    own_ = superior->issue(terms);
    return;
  }
  own_ = request(terms.subject, key);
  run_ca({"-selfsign", "-in", folder_.path("request"), "-out", own_.certificate, "-extensions", "extensions",
          "-startdate", openssl_time(terms.start), "-enddate", openssl_time(terms.end)},
         terms.extensions);
}

CardFiles OpensslAuthority::request(const std::string& subject, const std::string& key) {
  const std::string stem = folder_.path(cat(++count_));
  Shell::Arguments command{"openssl", "req",     "-new",        "-nodes", "-subj",
                           subject,   "-keyout", stem + ".key", "-out",   folder_.path("request"),
                           "-newkey"};
  command.emplace_back(key == "rsa" ? "rsa:2048" : "ec");
  if (key != "rsa") command.insert(command.end(), {"-pkeyopt", "ec_paramgen_curve:" + key});
  Shell().must_run(command);
  return {stem + ".key", stem + ".pem"};
}

void OpensslAuthority::run_ca(const std::vector<std::string>& arguments, std::string_view extensions) const {
  const std::string settings = folder_.write(
      "openssl.cnf", cat("[ca]\ndefault_ca = own\n[own]\ndatabase = ", folder_.path("index"),
                         "\ncrlnumber = ", folder_.path("crlnumber"), "\nnew_certs_dir = ", folder_.path(),
                         "\nprivate_key = ", own_.key, "\ncertificate = ", own_.certificate,
                         "\nrand_serial = yes\nunique_subject = no\n",
                         "default_md = sha256\npolicy = any\n[any]\n[extensions]\n", extensions));
  Shell::Arguments command{"openssl", "ca", "-batch", "-notext", "-preserveDN", "-config", settings};
  command.insert(command.end(), arguments.begin(), arguments.end());
  Shell().must_run(command);
}

CardFiles OpensslAuthority::issue(const CardTerms& terms) {
  CardFiles files = request(terms.subject, terms.key);
  run_ca({"-in", folder_.path("request"), "-out", files.certificate, "-extensions", "extensions",
          "-startdate", openssl_time(terms.start), "-enddate", openssl_time(terms.end)},
         terms.extensions);
  return files;
}

void OpensslAuthority::revoke(const CardFiles& issued) const {
  run_ca({"-revoke", issued.certificate, "-crl_reason", "keyCompromise"});
}

std::string OpensslAuthority::crl(Instant issued, Duration life, std::string_view extensions) {
  std::string file = folder_.path(cat(++count_, ".crl"));
  run_ca({"-gencrl", "-out", file, "-crlexts", "extensions", "-crl_lastupdate", openssl_time(issued),
          "-crl_nextupdate", openssl_time(issued + life)},
         cat("authorityKeyIdentifier = keyid\n", extensions));
  return file;
}

}  // namespace sesame::test
