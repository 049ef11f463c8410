// In place of a file, "-" means standard input or output.
#include <filesystem>

#include "libbase/crypto/identity.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

class StandardStreams : public ::testing::Test {
 protected:
  // Runs a pipeline in the folder `work`.
  Outcome pipeline(const std::string& line, std::string_view input = "") const {
    return shell.run({"env", "-C", work.path(), "bash", "-o", "pipefail", "-ec", line}, input);
  }

  std::string output_of(const std::string& line, std::string_view input = "") const {
    const Outcome outcome = pipeline(line, input);
    EXPECT_EQ(outcome.status, 0) << line << "\n" << outcome.err;
    return outcome.out;
  }

  void TearDown() override { EXPECT_FALSE(std::filesystem::exists(work.path("-"))); }

  Domain domain;
  Shell shell = domain.shell("alice");
  TemporaryFolder work;
};

TEST_F(StandardStreams, CarryKeysAndCertificatesWithNoReportMixedIn) {
  domain.set_password("alice");
  const Outcome keytab =
      pipeline("sesamectl keytab alice - --json | tee alice.keytab | sesame login alice --keytab -");
  EXPECT_CONTAINS(keytab.out, "principal: alice@EXAMPLE.TEST");
  EXPECT_EQ(fields_of(keytab.err).at("keytab"), "-");
  EXPECT_CONTAINS(output_of("klist -k alice.keytab"), "alice@EXAMPLE.TEST");

  const std::string identity = output_of("sesamectl enroll alice - | cat");
  EXPECT_EQ(text_of(must(crypto::Identity::from_pem(bytes_of(identity))).to_pem().view()), identity);
  EXPECT_EQ(output_of("cat | sesame renew - | cat", identity), identity);
  EXPECT_CONTAINS(output_of("cat | sesame login alice --certificate -", identity), "alice@EXAMPLE.TEST");
  EXPECT_FALSE(contains(domain.folder().read("alice.ccache"), "/dev/stdin"));

  EXPECT_CONTAINS(output_of("sesamectl host add far.example.test - | sesamectl host install - far"),
                  "host: far.example.test");
  output_of("sesamectl trust export - | cat > piped; sesamectl trust export named; cmp piped named");
  EXPECT_CONTAINS(
      output_of("gzip < \"${SESAME_CONFIG%/*}/log/as.audit.jsonl\" | sesamectl audit - --user alice"),
      "login granted");
}

TEST_F(StandardStreams, CarryThePolicyPeopleAndBackups) {
  work.write("more.toml", "[users.carol]\n");
  EXPECT_CONTAINS(output_of("cat | sesamectl apply -", "include = ['more.toml']\n"), "added: user carol");
  EXPECT_REFUSED(pipeline("cat | sesamectl apply -", "\n[users.dan]\ngruops = []\n"), "/dev/stdin:3");

  const std::string passwords =
      output_of("cat | sesamectl user import - --passwords - | cat", "name\nerin\n");
  constexpr std::string_view kStart = "name,password\r\nerin,";
  ASSERT_TRUE(passwords.starts_with(kStart)) << passwords;
  EXPECT_EQ(std::ranges::count(passwords, '\n'), 2);
  EXPECT_REFUSED(shell.run({"sesame", "login", "erin"}, passwords.substr(kStart.size())), "has expired");

  EXPECT_CONTAINS(
      output_of(
          "sesamectl backup - | sesamectl restore - copy; sesamectl --config copy/sesame.toml user list"),
      "erin");
  output_of(
      "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=safe -keyout safe.key |"
      "sesamectl backup sealed --encrypt-to -; cat safe.key | sesamectl restore sealed opened --key -");
  EXPECT_CONTAINS(output_of("sesamectl history"), "standard output");
}

TEST_F(StandardStreams, CarryWhatTheAdministrationServerSends) {
  domain.apply(cat(kPolicy, "[administrators.all]\nusers = ['alice']\nmay = ['keytab', 'enroll']\n"));
  domain.start(Daemon::admin);
  domain.login("alice");
  EXPECT_CONTAINS(output_of(cat("sesamectl --remote keytab ", kHost, " - | sesame inspect -"), kPassword),
                  kHost);
  EXPECT_OK(
      crypto::Identity::from_pem(bytes_of(output_of("sesamectl --remote enroll bob - | cat", kPassword))));
}

TEST_F(StandardStreams, AreRefusedWhereTheyMakeNoSense) {
  for (const char* command :
       {"sesamectl init - --realm R", "sesamectl restore x -", "sesamectl host install x -",
        "sesamectl host join -", "sesamectl server install x -", "sesamectl server install x y --slapd-key -",
        "sesamectl --config - export", "sesame login alice --armor -"}) {
    EXPECT_TRUE(ends_with_error(pipeline(command), 2, "cannot be -, as")) << command;
  }
  for (const char* command :
       {"sesamectl import-mit - --stash -", "sesamectl audit - -", "sesame verify-mic - - x"})
    EXPECT_TRUE(ends_with_error(pipeline(command), 2, "standard input can be read only once")) << command;

  for (const std::string command :
       {"sesamectl keytab host/app.example.test -", "sesamectl enroll bob -", "sesamectl backup -",
        "sesamectl host add far -", "sesamectl server add two - --address 192.0.2.2",
        "sesamectl user import x --passwords -", "sesamectl --remote keytab bob -", "sesame renew -"}) {
    const Outcome shown =
        pipeline(cat("/usr/bin/python3 '", in_source("tests/login/terminal.py"), "' -- ", command));
    EXPECT_EQ(shown.status, 2) << command;
    EXPECT_CONTAINS(shown.out, "not written to a terminal");
  }
  // A host is not added if its keys could not be handed over.
  EXPECT_REFUSED(pipeline("sesamectl host add far.example.test - > /dev/full"),
                 "cannot write to standard output");
  EXPECT_REFUSED(pipeline("sesamectl host add far.example.test - >&-"), "cannot write to standard output");
  EXPECT_FALSE(contains(output_of("sesamectl host list"), "far"));
  EXPECT_REFUSED(pipeline("sesame inspect - <&-"), "cannot read standard input");
  EXPECT_REFUSED(pipeline("sesame inspect - < /dev/zero"), "cannot read standard input: it is longer than");
}

}  // namespace
}  // namespace sesame::test
