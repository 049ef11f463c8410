// `sesamectl audit`, on the logs of real daemons and on rotated, damaged and unreadable ones.
#include <gtest/gtest.h>

#include <filesystem>

#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

Outcome search_audit(const Shell& shell, Shell::Arguments options) {
  options.insert(options.begin(), {"sesamectl", "audit"});
  return shell.run(options);
}

// Returns one field of each line that is found, joined by spaces.
std::string audited_fields(const Shell& shell, const std::string& field, Shell::Arguments options) {
  options.emplace_back("--json");
  Fields found = fields_of(cat(R"({"lines":)", search_audit(shell, options).out, "}"));
  std::vector<std::string> values;
  while (found.contains(cat("lines.", values.size(), ".time")))
    values.push_back(found[cat("lines.", values.size(), ".", field)]);
  return join(values, " ");
}

// The line's `peer` is its day of the month.
std::string audit_line_of_day(int day, std::string_view more = "") {
  return cat(R"({"version":1,"time":"2031-05-)", day, R"(T00:00:00Z","event":"login","peer":")", day,
             R"(","verdict":"granted")", more, "}\n");
}

TEST(AuditSearch, FindsWhatRealDaemonsLogged) {
  Domain domain;
  domain.start(Daemon::admin);
  const Shell alice = domain.login("alice");
  domain.set_password("bob");
  EXPECT_EQ(domain.shell("bob").run({"kinit", "bob"}, "wrong\n").status, 1);
  const std::string port = cat(domain.spare_port());
  const auto server = domain.shell().start({"sesame", "serve", kWeb, "--port", port});
  server->wait_for_err("serving");
  alice.must_run({"sesame", "connect", kWeb, "--port", port});

  for (const char* user : {"alice", "alice@EXAMPLE.TEST"}) {
    const std::string logs = audited_fields(alice, "log", {"--user", user, "--since", "1h"});
    for (const char* log : {"as as", "kds", "pas", "pvf"}) EXPECT_CONTAINS(logs, log);
  }
  for (const std::string& service : {std::string(kWeb), cat(kWeb, "@EXAMPLE.TEST")}) {
    EXPECT_EQ(audited_fields(alice, "client", {"--service", service, "--event", "accept"}),
              "alice@EXAMPLE.TEST");
  }
  EXPECT_EQ(audited_fields(alice, "log", {"--service", cat(kWeb, "@OTHER")}), "");
  EXPECT_EQ(audited_fields(alice, "reason", {"--user", "bob", "--verdict", "refused"}), "wrong_password");
  const Outcome text = search_audit(alice, {"--user", "bob", "--verdict", "refused"});
  EXPECT_CONTAINS(text.out, "Z as login refused peer=");
  EXPECT_EQ(text.err, "");
}

TEST(AuditSearch, MergesRotatedLogsAndReportsWhatItCannotRead) {
  const Domain domain({.starts = false});
  const Shell shell = domain.shell();
  const TemporaryFolder& folder = domain.folder();
  EXPECT_REFUSED(search_audit(shell, {}), "have written no audit log");
  const auto day = audit_line_of_day;
  must_run({"gzip", folder.write("log/as.audit.jsonl.10", day(10, R"(,"client":"ann@OTHER")"))});
  must_run({"gzip", folder.write("log/as.audit.jsonl.2", day(13, R"(,"for":"ann")") + day(12, ""))});
  folder.write("log/as.audit.jsonl.1", day(15, R"(,"through":"web/a@R, ann@EXAMPLE.TEST")"));
  folder.write("log/as.audit.jsonl.1.gz", "\x1f\x8b is still being written");
  folder.write("log/as.audit.jsonl", day(17, R"(,"client":"x, ann")") + "{\"version\":1,\"ti\n" +
                                         std::string(300'000, '[') + "\n" +
                                         day(18, R"(,"of":"pac","count":7)"));
  must_run(
      {"gzip", folder.write("log/pvf.audit.jsonl-20310520", day(11, "") + day(14, R"(,"client":"anne")"))});
  folder.write("log/pvf.audit.jsonl", day(16, R"(,"client":"a\" b=\n\u001b")"));

  EXPECT_EQ(audited_fields(shell, "peer", {}), "10 11 12 13 14 15 16 17 18");
  EXPECT_EQ(audited_fields(shell, "peer", {"--user", "ann"}), "10 13 15");
  EXPECT_EQ(audited_fields(shell, "peer", {"--user", "ann@EXAMPLE.TEST"}), "13 15");
  EXPECT_EQ(audited_fields(shell, "peer", {"--since", "2031-05-12", "--until", "2031-05-14"}), "12 13");
  EXPECT_EQ(audited_fields(shell, "count", {"--event", "pac"}), "7");
  EXPECT_EQ(audited_fields(shell, "log", {"--limit", "2"}), "as pvf");
  EXPECT_CONTAINS(search_audit(shell, {"--limit", "2"}).err, "more lines match");
  EXPECT_EQ(audited_fields(Shell(), "peer",
                           {folder.path("log/as.audit.jsonl.1"), folder.path("log/as.audit.jsonl.2.gz")}),
            "12 13 15");
  const Outcome all = search_audit(shell, {});
  EXPECT_EQ(all.status, 0);
  EXPECT_CONTAINS(all.out, R"(pvf login granted peer=16 client="a\" b=\x0a\x1b")");
  EXPECT_CONTAINS(all.err, "as.audit.jsonl:2: 2 damaged lines were skipped");
  EXPECT_CONTAINS(all.err, "there is no audit log '" + folder.path("log/kds.audit.jsonl"));

  const std::string nested =
      cat(R"(,"a":)", std::string(100'000, '['), std::string(100'000, ']'), R"(,"b":"")");
  const std::string odd = day(10, nested) + day(11, R"(,"a":{})") + "\"text\"\n{}\n";
  EXPECT_CONTAINS(search_audit(shell, {folder.write("odd", odd)}).err, "odd:1: 4 damaged lines");

  EXPECT_TRUE(ends_with_error(search_audit(shell, {"--since", "Tuesday"}), 2, "--since must be like"));
  EXPECT_TRUE(ends_with_error(search_audit(shell, {"--since", "2031-05-12", "--until", "2031-05-12"}), 2,
                              "must be later"));
  EXPECT_TRUE(ends_with_error(search_audit(shell, {"--verdict", "denied"}), 2, "--verdict must be granted"));
  EXPECT_TRUE(ends_with_error(search_audit(shell, {"--limit", "all"}), 2, "--limit must be a number"));
  EXPECT_REFUSED(search_audit(shell, {folder.path("gone")}), "cannot read an audit log");

  folder.write("log/as.audit.jsonl.10.gz", folder.read("log/as.audit.jsonl.10.gz").substr(0, 60));
  EXPECT_REFUSED(search_audit(shell, {}), "as.audit.jsonl.10.gz' past line 0: it is cut short");
  EXPECT_EQ(audited_fields(shell, "peer", {"--user", "ann"}), "13 15");
  std::filesystem::create_symlink("kds.audit.jsonl", folder.path("log/kds.audit.jsonl"));
  EXPECT_REFUSED(search_audit(shell, {}), "cannot read an audit log: cannot open");
  folder.write("log/as.audit.jsonl.11.xz", "");
  EXPECT_REFUSED(search_audit(shell, {}), "only gzip is read");
}

}  // namespace
}  // namespace sesame::test
