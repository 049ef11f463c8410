// The syntax of krb5.conf. Each case is given to MIT's library too.
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "libbase/settings/krb5_conf.hpp"
#include "tests/krb5_conf/mit_library.hpp"
#include "tests/support/property.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

using Values = std::vector<std::string>;

// Returns the values of k in the section b of [a], having checked that MIT's library reads the same.
std::optional<Values> agreed_values(const std::string& list) {
  const MitLibrary mit(list);
  const Krb5Conf ours = Krb5Conf::read(list);
  EXPECT_EQ(!ours.fault(), mit.took_files()) << list;
  if (ours.fault() || !mit.took_files()) return std::nullopt;
  EXPECT_EQ(ours.values({"a", "b", "k"}), mit.values({"a", "b", "k"})) << list;
  return ours.values({"a", "b", "k"});
}

std::string setting(std::string_view value) {
  return cat("[a]\nb = {\nk = ", value, "\n}\n");
}

TEST(Krb5ConfSyntax, ReadsWhatPeopleWrite) {
  const TemporaryFolder folder;
  const std::vector<std::pair<std::string, Values>> cases{
      {setting("one two  \t"), {"one two"}},
      {setting("x # no comment ; nor this"), {"x # no comment ; nor this"}},
      {setting(R"(" a\tb\"\\ " ignored)"), {" a\tb\"\\ "}},
      {setting(R"("not closed )"), {"not closed "}},
      {setting(R"("")"), {""}},
      {setting("{ x }"), {"{ x }"}},
      {setting("x*"), {"x*"}},
      {"Written by hand.\n  [a]\nk = 0\n" + setting("1"), {"1"}},
      {"\xEF\xBB\xBF" + setting("1"), {}},
      {"[a] \r\n\r\n\tb={\r\n  ;k=0\r\n  #k=0\r\nk=1\r\n}\r\n", {"1"}},
      {"[a]\nb =\n  { ignored\nk* = 1\nk = 2", {"1", "2"}},
      {setting("1") + "[other]\nk = 0\n" + setting("2") + "b = {\nk = 3\n} # the end\n", {"1", "2", "3"}},
      {"[A]\nb = {\nk = 1\n}\n[a]\nb = {\nK = 2\nk = {\nk = 3\n}\n}\n", {}},
      {setting("1") + "module = x\n", {"1"}}};
  for (const auto& [text, expected] : cases)
    EXPECT_EQ(agreed_values(folder.write("krb5.conf", text)), expected) << text;
}

TEST(Krb5ConfSyntax, ReadsAWholeFile) {
  const std::string path = SESAME_KRB5_CONF_SAMPLE;
  const Krb5Conf conf = Krb5Conf::read(path);
  EXPECT_EQ(conf.files(), Values{path});
  EXPECT_EQ(conf.sections({"realms"}), Values{"EXAMPLE.TEST"});
  EXPECT_EQ(conf.values({"realms", "EXAMPLE.TEST", "kdc"}),
            (Values{"one.example.test", "[2001:db8::1]:8888"}));
  EXPECT_EQ(conf.value({"libdefaults", "default_client_keytab_name"}),
            "FILE:/var/lib/night jobs/%{username}.keytab");
  EXPECT_EQ(conf.flag({"libdefaults", "forwardable"}), true);
}

TEST(Krb5ConfSyntax, NamesTheLineThatMitRefuses) {
  const TemporaryFolder folder;
  const std::vector<std::pair<std::string, std::string>> cases{
      {"[a] # why\n", ":1: nothing may follow a heading"},
      {"[a\n", ":1: the heading has no ']'"},
      {"[a]\nb = {\n[c]\n", ":3: a '}' is missing"},
      {"[a]\n}\n", ":2: this '}' closes nothing"},
      {"[a]\nk =\n\n{\n", ":3: the line before has no value"},
      {"[a]\ndefault realm = R\n", ":2: the line is not like"},
      {"[a]\n= R\n", ":2: the line is not like"},
      {"[a]\n include /dev/null\n", ":2: the line is not like"},
      {cat("[a]\n#", std::string(3000, 'x'), "\n"), ":2: the line is not like"},
      {cat("\ninclude ", folder.path("absent"), "\n"), ":2: cannot open"},
      {cat("includedir ", folder.path("absent"), "\n"), ":1: cannot open"},
      {"include /dev/null \n", ":1: cannot open '/dev/null '"}};
  int count = 0;
  for (const auto& [text, words] : cases) {
    // A new name keeps the last file from being remembered.
    const std::string path = folder.write(cat(++count, ".conf"), text + setting("1"));
    EXPECT_EQ(agreed_values(path), std::nullopt) << text;
    EXPECT_FAILS(Krb5Conf::current(), cause::bad_settings, path + words);
    EXPECT_EQ(Krb5Conf::of_process()->values({"a", "b", "k"}), Values());
  }
  EXPECT_CONTAINS(Krb5Conf::parse("module /x.so:y\n").fault().value().message, "come from a module");
}

TEST(Krb5ConfSyntax, FollowsListsFoldersAndIncludes) {
  const TemporaryFolder folder;
  const TemporaryFolder parts;
  for (const char* name : {"b.conf", "A_1-x", "a.rpmsave", "a.conf~", ".hidden.conf", "9.x.conf"})
    parts.write(name, setting(name));
  must(make_folder(parts.path("inner"), 0700));
  const std::string one = folder.write("one", setting("1"));
  const std::string two = folder.write("two", setting("2"));
  EXPECT_EQ(agreed_values(cat(two, ":", folder.path("absent"), ":/dev/null:", one)), (Values{"2", "1"}));
  EXPECT_EQ(agreed_values(cat(one, "::", two)), Values{"1"});
  EXPECT_EQ(agreed_values(folder.path("absent")), Values());
  EXPECT_EQ(agreed_values(""), Values());
  EXPECT_EQ(agreed_values(parts.path()), (Values{"9.x.conf", "A_1-x", "b.conf"}));
  EXPECT_EQ(
      agreed_values(folder.write("main", cat("includedir ", parts.path(), "/\r\n[a]\nb = {\nk = 0\ninclude\t",
                                             one, "\nk = 3\n}\n"))),
      (Values{"9.x.conf", "A_1-x", "b.conf", "0", "1", "3"}));
  setenv("HOME", folder.path().c_str(), 1);  // NOLINT(concurrency-mt-unsafe)
  EXPECT_EQ(agreed_values("~/two"), Values{"2"});

  for (const char* text : {"[a]*\nb = {\nk = 0\n}\n", "[a]\nb* = {\nk = 0\n}\n", "[a]\nb = {\nk = 0\n}*\n"}) {
    const std::string closed = folder.write("final", text);
    EXPECT_EQ(agreed_values(cat(one, ":", closed, ":", two)), (Values{"1", "0"})) << text;
    EXPECT_EQ(agreed_values(folder.write("main", cat(text, "include ", two, "\n"))), (Values{"0", "2"}));
  }
}

TEST(Krb5ConfSyntax, HasMitsWordsForTrueAndFalse) {
  const TemporaryFolder folder;
  std::string seen;
  for (const char* word :
       {"Y", "yes", "TRUE", "t", "1", "On", "n", "NO", "false", "nil", "0", "off", "f", "2"}) {
    const MitLibrary mit(folder.write(word, cat("[a]\nk = ", word, "\nk = true\n")));
    const std::optional<bool> ours = Krb5Conf::of_process()->flag({"a", "k"});
    EXPECT_EQ(ours, mit.flag("a", "k")) << word;
    seen += ours ? cat(static_cast<int>(*ours)) : "?";
  }
  EXPECT_EQ(seen, "111111000000??");
}

TEST(Krb5ConfSyntax, BoundsWhatItReads) {
  const TemporaryFolder folder;
  const auto fault_of = [&](const std::string& text) {
    return Krb5Conf::read(folder.write("krb5.conf", text)).fault().value_or(Error{cause::internal}).message;
  };
  const auto repeated = [](const std::string& line, std::size_t count) {
    return join(Values(count, line), "");
  };
  EXPECT_CONTAINS(fault_of(cat("include ", folder.path("krb5.conf"), "\n")), "includes itself");
  EXPECT_CONTAINS(fault_of("[a]\n" + repeated("b = {\n", 40)), "nested too deeply");
  EXPECT_CONTAINS(fault_of(repeated("include /dev/null\n", 2000)), "too many files");
  EXPECT_CONTAINS(fault_of(std::string(5U << 20U, '\n')), "it is longer than");
  ASSERT_EQ(mkfifo(folder.path("pipe").c_str(), 0600), 0);
  EXPECT_CONTAINS(fault_of(cat("include ", folder.path("pipe"), "\n")), "is not a regular file");
}

TEST(Krb5ConfSyntax, IsKeptUntilAFileOrFolderChanges) {
  const TemporaryFolder folder;
  const TemporaryFolder parts;
  const MitLibrary mit(
      cat(folder.path("first"), ":", folder.write("main", cat("includedir ", parts.path(), "\n"))));
  const auto value_after = [](const std::function<void()>& change) {
    // It is read each time until the files' stamps can be relied on.
    std::shared_ptr<const Krb5Conf> kept;
    while (kept != Krb5Conf::of_process()) kept = Krb5Conf::of_process();
    change();
    for (int tries = 0; tries < 500 && Krb5Conf::of_process() == kept; ++tries) usleep(20'000);
    return Krb5Conf::of_process()->value({"a", "b", "k"});
  };
  EXPECT_EQ(value_after([&] { parts.write("new", setting("1")); }), "1");
  EXPECT_EQ(value_after([&] {
              must(write_all(must(open_file(parts.path("new"), O_WRONLY)), bytes_of(setting("2"))));
            }),
            "2");
  EXPECT_EQ(value_after([&] { folder.write("first", setting("3")); }), "3");

  // A check that finds no change keeps what was read, and another list is read with no wait.
  std::shared_ptr<const Krb5Conf> kept;
  while (kept != Krb5Conf::of_process()) kept = Krb5Conf::of_process();
  usleep(1'100'000);
  EXPECT_EQ(Krb5Conf::of_process(), kept);
  const MitLibrary other(parts.path("new"));
  EXPECT_EQ(Krb5Conf::of_process()->value({"a", "b", "k"}), "2");
}

// Most lines are well formed, so that about half of the cases are files that MIT's library takes.
std::string random_conf(const Values& extra_lines) {
  const auto any = [](const Values& choices) { return *rc::gen::resize(100, rc::gen::elementOf(choices)); };
  const auto one_in = [](int count) {
    return *rc::gen::resize(100, rc::gen::inRange(0, count)) == count - 1;
  };
  const auto space = [&] { return any({"", "", " ", "\t", "  \v"}); };
  const auto name = [&] { return any({"a", "b", "a", "b", "a*", "b*x"}); };
  std::string text = any({"[a]\n", "[b]\n", "[a]*\n", "words\n[a]\n", " [b]\n[a]\n"});
  int depth = 0;
  for (int lines = *rc::gen::inRange(0, 25); lines > 0; --lines) {
    std::string line = cat(name(), space(), "=", space());
    if (one_in(25)) {
      line = any({"[a", "[a] x", "[b]", "}", "a", "= a", "a b = c", "a =", "{", "\r", "module x", "include"});
    } else if (one_in(8)) {
      text += any(extra_lines);
      continue;
    } else if (one_in(4)) {
      line = depth == 0 ? any({"[a]", "[b]", "[b]*"}) : any({"}", "}*", "} *", "}x"});
      depth = std::max(depth - 1, 0);
    } else if (one_in(3)) {
      line += any({"{", "{", "\n{", "\r\n {x"});
      ++depth;
    } else {
      line += any({"v", "\"", "{v", "=", "*"});
      while (!one_in(3))
        line += any({"w", " ", "\"", "\\", "n", "t", "b", "#", ";", "}", "\r", "\xE9", std::string(1, '\0')});
    }
    text += cat(space(), line, space(), any({"\n", "\n", "\r\n"}));
  }
  return text;
}

TEST(Krb5ConfSyntax, RandomFilesAreReadAsMitReadsThem) {
  const TemporaryFolder folder;
  int taken = 0;
  int refused = 0;
  std::size_t values = 0;
  const auto agrees = [&] {
    const std::string included = folder.write("included", random_conf({"\n", "# a = b\n"}));
    const Values extra{"\n", " ; a = b\n", cat("include ", included, "\n")};
    const std::string list =
        cat(folder.write("first", random_conf(extra)), ":", folder.write("second", random_conf(extra)));
    const MitLibrary mit(list);
    const Krb5Conf ours = Krb5Conf::read(list);
    RC_ASSERT(!ours.fault() == mit.took_files());
    ++(mit.took_files() ? taken : refused);
    for (unsigned bits = 0; bits < 16 && mit.took_files(); ++bits) {
      const auto at = [bits](unsigned place) { return (bits >> place & 1U) != 0 ? "a" : "b"; };
      RC_ASSERT(ours.values({at(0), at(1)}) == mit.values({at(0), at(1)}));
      RC_ASSERT(ours.values({at(0), at(1), at(2)}) == mit.values({at(0), at(1), at(2)}));
      RC_ASSERT(ours.values({at(0), at(1), at(2), at(3)}) == mit.values({at(0), at(1), at(2), at(3)}));
      values += ours.values({at(0), at(1), at(2)}).size();
    }
  };
  EXPECT_TRUE(holds(agrees, 400));
  EXPECT_GT(taken, 100);
  EXPECT_GT(refused, 40);
  EXPECT_GT(values, 100U);
}

}  // namespace
}  // namespace sesame::test
