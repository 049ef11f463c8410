// What the history records, what it can rebuild, and that it notices tampering.
#include "services/history/chain.hpp"
#include "tests/administration/fixture.hpp"

namespace sesame::test {
namespace {

using History = Organisation;

TEST_F(History, SaysWhoChangedWhatAndHoldsNoSecret) {
  must(as("registrar", "add", {{"name", "amy"}, {"group", "students"}}));
  must(as("registrar", "change", {{"name", "amy"}, {"group", "class-a"}}));
  must(as("desk", "passwd", {{"name", "amy"}}, "a very secret password"));
  const Shell root = domain.shell().with("SUDO_USER", "carol");
  root.must_run({"sesamectl", "keytab", "amy", domain.folder().path("amy.keytab")});
  root.must_run({"sesamectl", "enroll", "amy", domain.folder().path("amy.pem")});
  root.must_run({"sesamectl", "revoke", "amy"});

  Fields events = fields_of(root.must_run({"sesamectl", "history", "amy", "--json"}));
  store::Names actions;
  for (int index = 0; events.contains(cat(index, ".action")); ++index)
    actions.push_back(events[cat(index, ".action")]);
  EXPECT_EQ(join(actions), "add, change, passwd, keytab, enroll, revoke");
  EXPECT_EQ(events["1.actor"], "registrar@EXAMPLE.TEST");
  EXPECT_EQ(events["1.source"], "192.0.2.7");
  EXPECT_EQ(events["1.subject"], "amy");
  EXPECT_EQ(events["1.changes.0.from"], R"(["students"])");
  EXPECT_EQ(events["1.changes.0.to"], R"(["students", "class-a"])");
  EXPECT_EQ(events["4.changes.0.field"], "certificate issued");
  EXPECT_CONTAINS(events["3.actor"], " as ");
  EXPECT_EQ(must(as("lead", "history", {{"actor", "desk"}})).at("0.action"), "passwd");

  const Bytes sealed = must(database->keys(account("amy"))).front().sealed;
  for (const store::Record& record : must(database->records("history"))) {
    EXPECT_FALSE(contains(text_of(record.contents), "very secret"));
    EXPECT_FALSE(contains(text_of(record.contents), text_of(sealed)));
  }
}

TEST_F(History, RebuildsWhoCouldReachAServiceAtAnyTime) {
  const auto could = [&](Instant at) {
    store::Names names;
    Fields reach = must(on_server("who-can", {{"service", kWeb}, {"at", format_time(at)}}));
    while (reach.contains(cat("accounts.", names.size(), ".name")))
      names.push_back(reach[cat("accounts.", names.size(), ".name")]);
    return join(names);
  };
  const Instant start = now;
  now += Seconds(10);
  must(on_server("add", {{"name", "amy"}, {"group", "students"}}));
  now += Seconds(10);
  must(apply_with(R"(rules.more = { services = ["web/*"], groups = ["staff"] })"));
  now += Seconds(10);
  must(on_server("rename", {{"name", "amy"}, {"new-name", "ann"}}));
  must(on_server("disable", {{"name", "sam"}}));
  now += Seconds(10);
  must(apply_with(""));
  must(on_server("remove", {{"name", "ann"}}));

  EXPECT_EQ(could(start), "ada, desk, lead, sam");
  EXPECT_EQ(could(start + Seconds(10)), "ada, amy, desk, lead, sam");
  EXPECT_EQ(could(start + Seconds(25)), "ada, amy, desk, lead, sam, tess");
  EXPECT_EQ(could(start + Seconds(35)), "ada, ann, desk, lead, tess");
  EXPECT_EQ(could(now), "ada, desk, lead");
  const Fields rule =
      must(on_server("history", {{"name", "more"}, {"since", format_time(start + Seconds(21))}}));
  EXPECT_EQ(rule.at("0.kind") + " " + rule.at("0.effect"), "rule removed");
  EXPECT_FALSE(rule.contains("1.kind"));
}

TEST_F(History, ThatHasBeenEditedOrBypassedIsNoticed) {
  must(on_server("unlock", {{"name", "sam"}}));
  must(on_server("unlock", {{"name", "tess"}}));
  const std::string head = must(on_server("check-history", {})).at("heads");
  const std::vector<store::Record> entries = must(database->records("history"));
  const store::Record& middle = entries.at(entries.size() - 2);

  std::string edited(text_of(middle.contents));
  must(database->put_record(
      "history", {middle.name, to_bytes(bytes_of(edited.replace(edited.find("root"), 4, "toor")))}));
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "history", "--check"}), "has been changed");
  EXPECT_FAILS(on_server("history", {}), cause::bad_integrity);
  must(database->remove_record("history", middle.name));
  EXPECT_FAILS(on_server("check-history", {}), cause::bad_integrity, "is missing");
  must(database->put_record("history", middle));

  must(database->remove_record("history", head));
  EXPECT_FAILS(on_server("check-history", {}), cause::bad_integrity, "is missing");
  must(database->remove_record("history-heads", head));
  EXPECT_FAILS(on_server("check-history", {}), cause::bad_integrity, "heads have been removed");
  must(database->put_record("history-heads", {middle.name, {1, 0}}));
  EXPECT_OK(on_server("check-history", {}));
  EXPECT_FAILS(on_server("check-history", {{"expect", head}}), cause::bad_integrity, "is missing");

  must(database->put_account(account("sam"), {.groups = {"admins"}}));
  must(database->put_account({.id = 7, .name = "mallory"}, {}));
  EXPECT_FAILS(on_server("check-history", {}), cause::bad_integrity,
               "account 'sam' is not as the history says");
  EXPECT_FAILS(on_server("check-history", {}), cause::bad_integrity, "account 'mallory'");
}

TEST_F(History, OfTwoWritersThatWereCutOffIsJoinedByTheNextEntry) {
  const auto note = [&](const char* actor) {
    must(history::append(*database, history::Chain::commands, {actor, "", "unlock", now},
                         {history::Change::of_account("sam", {"x"})}));
    return must(database->records("history-heads")).back();
  };
  const store::Record shared = note("before");
  const store::Record left = note("left");
  must(database->remove_record("history-heads", left.name));
  must(database->put_record("history-heads", shared));
  note("right");
  must(database->put_record("history-heads", left));
  EXPECT_TRUE(must(on_server("check-history", {})).contains("heads.1"));
  note("after");
  EXPECT_FALSE(must(on_server("check-history", {})).contains("heads.1"));
  must(database->remove_record("history", left.name));
  EXPECT_FAILS(on_server("check-history", {}), cause::bad_integrity, "is missing");
}

}  // namespace
}  // namespace sesame::test
