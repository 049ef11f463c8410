// The size of a first token against Apache's limit on a header, as docs/token-size.md has it.
#include "tools/choices/token_size.hpp"

#include "tests/kerberos/stock_server.hpp"

namespace sesame::test {
namespace {

constexpr const char* kSite = "HTTP/app.example.test";

class ManyGroups : public StockServer {
 protected:
  // Gives the user that many groups, and a role with one. Apache has no key, and accepts through the PVF.
  void set_groups(int count) {
    std::vector<std::string> groups;
    for (int i = 100; i < 100 + count; ++i) groups.push_back(cat("engineering-team-", i));
    domain.apply(cat("[users.'", user, "']\nmay_delegate_to = ['", kSite,
                     "']\nroles = ['all', 'reader']\ngroups = ['", join(groups, "', '"), "']\n",
                     "[roles.all]\n[roles.reader]\ngroups = ['readers']\n[services.'", kSite,
                     "']\npvf = 'app.example.test'\nrun_as = '", user, "'\n"));
    client = domain.login(user);
  }

  void start_site(std::string_view more = "") {
    if (server) {
      server->signal(stop_signal);
      server->wait();
    }
    std::filesystem::permissions(domain.folder().path(), std::filesystem::perms{0755});
    load_mechanisms(domain.folder().read("gss-interposer.conf"));
    start_apache(cat("Require valid-user\n</Location>\n", more, "\n<Location /unused>"));
  }

  // Returns the header in which MIT's SPNEGO offers our mechanism first, with its token.
  std::string ecma_header() const {
    return client.must_run(
        {"/usr/bin/python3", in_source("tests/commands/negotiate_header.py"), "HTTP@app.example.test"});
  }

  std::string fetch_with(const std::string& header) const {
    return must_run({"curl", "-q", "--silent", "--noproxy", "*", "--output", "/dev/null", "--header", header,
                     "--write-out", "%{http_code}", cat("http://127.0.0.1:", port, "/page")});
  }

  // These return the size of the header that each command warns of, or 0.
  std::size_t users_warning() const {
    return warning_in(client.must_run({"sesame", "explain", kSite, "--json"}));
  }
  std::size_t administrators_warning(Shell::Arguments choices = {}) const {
    choices.insert(choices.begin(), {"sesamectl", "explain", user, kSite, "--json"});
    return warning_in(client.must_run(choices));
  }

  static std::size_t warning_in(std::string_view json) {
    return parse_number(fields_of(json)["too large for HTTP.header bytes"]).value_or(0);
  }
};

TEST_P(ManyGroups, ApacheAnswers400AndEachWayRoundWorks) {
  set_groups(200);
  start_site();
  const std::string header = ecma_header();
  EXPECT_EQ(fetch_with(header), "400");
  EXPECT_CONTAINS(client.must_run({"sesame", "explain", kSite, "--check"}), "LimitRequestFieldSize");
  EXPECT_CONTAINS(client.must_run({"sesamectl", "explain", user, kSite}), "by default answer 400");
  Fields sent = fields_of(client.must_run({"sesame", "inspect", "-", "--json"}, header));
  EXPECT_EQ(sent["inner.pacs.0.group.199"], "engineering-team-299");

  const Outcome by_kerberos =
      client.run(started_early({"curl", "-q", "--silent", "--verbose", "--noproxy", "*", "--resolve",
                                cat("app.example.test:", port, ":127.0.0.1"), "--negotiate", "--user", ":",
                                cat("http://app.example.test:", port, "/page")}));
  EXPECT_EQ(by_kerberos.out, "the page ");
  const auto inspect_line = [&](std::string_view start_of_line) {
    const std::size_t at = by_kerberos.err.rfind(start_of_line);
    return fields_of(client.must_run({"sesame", "inspect", "-", "--json"},
                                     by_kerberos.err.substr(at, by_kerberos.err.find('\n', at) - at)));
  };
  sent = inspect_line("> Authorization: Negotiate ");
  EXPECT_EQ(sent["offered.0"], "Kerberos");
  EXPECT_EQ(sent["inner.contents.ticket.sname.name-string"], "HTTP,app.example.test");
  EXPECT_LT(parse_number(sent["bytes in base64"]).value(), 1500U);
  Fields answer = inspect_line("< WWW-Authenticate: Negotiate ");
  EXPECT_EQ(answer["state"], "accept-completed");
  EXPECT_EQ(answer["inner.kind"], "AP-REP");

  for (const Shell::Arguments& choices :
       {Shell::Arguments{"--role", "reader"}, {"--group", "engineering-team-100"}}) {
    client = domain.login(user, choices);
    EXPECT_EQ(fetch_with(ecma_header()), "200") << choices.front();
    EXPECT_EQ(users_warning(), 0U);
    EXPECT_EQ(administrators_warning(choices), 0U);
  }
  start_site("LimitRequestFieldSize 65536");
  client = domain.login(user);
  EXPECT_EQ(fetch_with(ecma_header()), "200");
}

TEST_P(ManyGroups, BothWarningsComeJustBeforeApacheRefuses) {
  set_groups(200);
  start_site();
  const auto header_of_size = [](std::size_t size) { return "X: " + std::string(size - 3, 'x'); };
  EXPECT_EQ(fetch_with(header_of_size(console::kUsualHttpHeaderLimit)), "401");
  EXPECT_EQ(fetch_with(header_of_size(console::kUsualHttpHeaderLimit + 2)), "400");

  // Neither figure is below the truth, or more than a twentieth of the limit above it.
  const std::size_t real = ecma_header().size();
  for (const std::size_t predicted : {users_warning(), administrators_warning()}) {
    EXPECT_GE(predicted, real);
    EXPECT_LE(predicted, real + 400);
  }
  for (const Shell::Arguments& choices :
       {Shell::Arguments{"--target", kSite}, {"--delegate-to", kSite}, {"--pseudonymous"}}) {
    client = domain.login(user, choices);
    const std::size_t measured = users_warning();
    EXPECT_GE(measured, ecma_header().size()) << choices.front();
    EXPECT_GE(administrators_warning(choices), measured) << choices.front();
    EXPECT_LE(administrators_warning(choices), measured + 300) << choices.front();
  }

  // Each of these groups adds 32 bytes to the header.
  const int most_that_fit = 200 - static_cast<int>((real - console::kUsualHttpHeaderLimit) / 32) - 1;
  set_groups(most_that_fit + 2);
  EXPECT_EQ(fetch_with(ecma_header()), "400");
  EXPECT_GT(users_warning(), 0U);
  EXPECT_GT(administrators_warning(), 0U);
  set_groups(most_that_fit - 12);
  EXPECT_EQ(fetch_with(ecma_header()), "200");
  EXPECT_EQ(users_warning(), 0U);
  EXPECT_EQ(administrators_warning(), 0U);
}

INSTANTIATE_TEST_SUITE_P(Apache, ManyGroups, ::testing::Values(true), name_of_setup);

}  // namespace
}  // namespace sesame::test
