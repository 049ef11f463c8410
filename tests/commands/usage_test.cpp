// Every program gives its version, and wrong usage is named and ends with status 2.
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

TEST(Usage, EveryProgramGivesTheProjectsVersionWithNoSettings) {
  const Shell shell = Shell().with("SESAME_CONFIG", "/nonexistent/sesame.toml");
  for (const char* program : {"sesame", "sesamectl", "sesame-asd", "sesame-kdsd", "sesame-pasd",
                              "sesame-pvfd", "sesame-admind", "sesame-signald"}) {
    EXPECT_EQ(shell.must_run({program, "--version"}), cat(program, " " SESAME_VERSION "\n"));
    EXPECT_CONTAINS(shell.must_run({program, "--help"}), "--version");
    if (program != std::string_view("sesame")) {
      EXPECT_TRUE(ends_with_error(shell.run({program, "--config", "-"}), 2,
                                  program == std::string_view("sesamectl") ? "command" : "cannot be -"));
    }
  }
  EXPECT_CONTAINS(shell.must_run({"sesame", "generate", "man"}), "Sesame " SESAME_VERSION);
}

TEST(Usage, AnUnknownCommandOrOptionIsNamedAtAnyDepth) {
  const std::vector<std::pair<Shell::Arguments, std::string>> cases{
      {{"sesame", "logn", "alice"}, "unknown command 'logn' (did you mean 'login'?)"},
      {{"sesame", "otp", "lst"}, "unknown command 'lst' (did you mean 'list'?)"},
      {{"sesamectl", "usr", "status"}, "unknown command 'usr' (did you mean 'user'?)"},
      {{"sesamectl", "cert", "list"}, "unknown command 'cert' (did you mean 'certificate'?)"},
      {{"sesamectl", "--config", "aply", "--remote", "user", "shwo", "bob"}, "'shwo' (did you mean 'show'?)"},
      {{"sesamectl", "--config=x", "store", "move", "ladp"}, "'ladp' (did you mean 'ldap'?)"},
      {{"sesamectl", "key", "frobnicate", "--help"},
       "'frobnicate'; the commands of `sesamectl key` are list, prepare"},
      {{"sesamectl", "\x1b[2J"}, "unknown command '\\x1b[2J'"},
      {{"sesamectl", "key"}, "a command is required; the commands of `sesamectl key` are list"},
      {{"sesamectl", "apply", "--dryrun"},
       "`sesamectl apply` has no option '--dryrun' (did you mean '--dry-run'?)"},
  };
  for (const auto& [command, words] : cases) {
    const Outcome outcome = Shell().run(command);
    EXPECT_TRUE(ends_with_error(outcome, 2, words));
    EXPECT_EQ(outcome.out, "");
  }
  EXPECT_CONTAINS(Shell().must_run({"sesamectl", "key", "--help"}), "retire");
}

TEST(Usage, AWrongOptionEndsWithTwoAndARefusalWithOne) {
  const Domain domain({.starts = false});
  const Shell shell = domain.shell();
  const std::vector<std::pair<Shell::Arguments, std::string>> cases{
      {{"sesame", "run"}, "name the command"},
      {{"sesame", "renew"}, "name the file"},
      {{"sesame", "login", "alice", "--valid-for", "long"}, "--valid-for takes"},
      {{"sesame", "login", "alice", "--keytab", "a", "--certificate", "b"}, "give either"},
      {{"sesame", "verify-mic", "a", "b", "c", "--at", "noon"}, "--at takes"},
      {{"sesame", "serve", kWeb, "--call", "nowhere"}, "--call takes"},
      {{"sesame", "connect", kWeb, "--mech", "sesam"}, "neither the label nor the identifier"},
      {{"sesamectl", "--remote", "export"}, "only on a server"},
      {{"sesamectl", "audit", "--since", "then"}, "--since must be"},
      {{"sesamectl", "card", "crl"}, "name at least one file"},
      {{"sesamectl", "certificate", "renew", "--new-key"}, "name the daemons"},
      {{"sesamectl", "explain", "alice", kWeb, "--indicator", "luck"}, "there is no indicator"},
      {{"sesamectl", "grant", "alice", "auditor", "--for", "1h", "--end"}, "not both"},
      {{"sesamectl", "history", "alice", "--check"}, "whole history"},
      {{"sesamectl", "init", domain.folder().path("new"), "--realm", "R", "--listen", "here"},
       "--listen takes"},
      {{"sesamectl", "user", "add", "eve", "--expires", "soon"}, "--expires takes"},
  };
  for (const auto& [command, words] : cases)
    EXPECT_TRUE(ends_with_error(shell.run(command), 2, words)) << join(command, " ");
  EXPECT_REFUSED(shell.run({"sesamectl", "user", "add", "eve", "--role", "absent"}), "absent");
  EXPECT_REFUSED(shell.run({"sesamectl", "user", "show", "eve"}), "eve");
}

}  // namespace
}  // namespace sesame::test
