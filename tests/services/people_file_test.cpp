// Files of people as spreadsheets and directories save them, and the rows that are written for a spreadsheet.
#include "services/admin/people/people_file.hpp"

#include <gtest/gtest.h>

#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

class PeopleFiles : public ::testing::Test {
 protected:
  Result<admin::PeopleFile> read(std::string_view text) const {
    return admin::read_people(folder.write("people", text));
  }

  // Returns a line for each person, or the error.
  std::string people_in(std::string_view text) const {
    const auto file = read(text);
    if (!file) return file.error().message;
    std::string lines;
    for (const admin::Person& person : file->people) {
      lines += cat(person.name, "/", person.full_name, "/", person.email, "/", join(person.groups, "+"), "/",
                   join(person.roles, "+"), "/", person.expires ? format_time(*person.expires) : "", "\n");
    }
    return lines;
  }

  void expect_mistakes(const std::vector<std::pair<std::string, std::string>>& cases) const {
    for (const auto& [text, words] : cases) {
      const auto file = read(text);
      ASSERT_FAILS(file, cause::bad_settings, cat(folder.path("people"), ":", words)) << text;
      EXPECT_FALSE(contains(file.error().message, "hunter2")) << text;
    }
  }

  TemporaryFolder folder;
};

TEST_F(PeopleFiles, CsvReadsTheSameHoweverItWasSaved) {
  const std::string clean =
      "name,full_name,email,groups,roles,expires\n"
      "zoe,\"Ng, Zoe\",z@x.test,staff;lab,clerk|auditor,2031-05-17\n007\n";
  std::string utf16 = "\xff\xfe";
  for (const char c : clean) utf16 += {c, '\0'};
  const std::string semicolons =
      "Login;Full Name;E-Mail;GROUPS;Roles;Expires;;\r\n"
      "zoe;Ng, Zoe;z@x.test;staff, lab;\"clerk;auditor\";2031/5/17;;\r\n"
      "007;;;;;never;;\r\n;;;;;;;\r\n\r\n";
  const std::string tabs =
      "expires\troles\tgroups\tmail\tcn\tuid\r"
      "2031-05-17 00:00\tclerk,auditor\t\"staff\rlab\rstaff\"\tz@x.test\tNg, Zoe\tzoe\r"
      "\t\t\t\t\t=\"007\"";
  const std::string colons =
      "sep=:\nusername:cn:mail:groups:roles:expires\n"
      " zoe\xc2\xa0: \"Ng, Zoe\" :z@x.test:staff;;lab;:clerk|auditor:\"2031-05-17T00:00:00Z\"\n'007\n";
  const std::vector<std::string> variants{clean,
                                          utf16,
                                          "\xef\xbb\xbf" + clean,
                                          "Staff list\n\n,,\n" + clean,
                                          clean + "name,full_name,email,groups,roles,expires\n",
                                          semicolons,
                                          tabs,
                                          colons};
  for (const std::string& text : variants) {
    EXPECT_EQ(people_in(text),
              "zoe/Ng, Zoe/z@x.test/staff+lab/clerk+auditor/2031-05-17T00:00:00Z\n007/////\n")
        << text;
  }
}

TEST_F(PeopleFiles, CsvSaysWhatItIgnoredAndWhereEachPersonIs) {
  const admin::PeopleFile file = must(read("Title\r\nname,Notes\r\nann,\"two\r\nlines\"\r\n\r\nbob\r\n"));
  ASSERT_EQ(file.people.size(), 2U);
  EXPECT_EQ(file.people[0].line, 3U);
  EXPECT_EQ(file.people[1].line, 6U);
  EXPECT_CONTAINS(join(file.warnings), "people:2: this is the header, and the rows above it are ignored");
  EXPECT_CONTAINS(join(file.warnings), "people:2: the column 'Notes' is ignored");
}

TEST_F(PeopleFiles, CsvMistakesNameTheirLineAndCause) {
  expect_mistakes({
      {"", "1: the file has no header row"},
      {"ann,hunter2\n", "1: the file has no header row"},
      {"name\n", "1: the file lists nobody"},
      {"PK\x03\x04", "1: this is a workbook"},
      {"name,expires,Initial Password\nann,hunter2\n", "1: the column 'Initial Password' is refused"},
      {"Name,Username\nAnn Lee,ann\n", "1: the columns 'Name' and 'Username' mean the same"},
      {"name,cn\nzoe,Zo\xeb\n", "2: the byte \\xeb is not UTF-8 text"},
      {"name,cn\rzoe,Zo\xeb\r", "2: the byte \\xeb is not UTF-8 text"},
      {"name\n1.2E+11\n", "2: under 'name', '1.2E+11' looks like a name that a spreadsheet has turned"},
      {"name;groups\nann;1,2E+11\n", "2: under 'groups', '1,2E+11' looks like"},
      {"name\n1-Mar\n", "2: under 'name', '1-Mar' looks like"},
      {"name,mail\nann,#N/A\n", "2: under 'mail', '#N/A' is a spreadsheet's formula"},
      {"name,expires\nann,01/02/2031\n", "2: under 'expires', '01/02/2031' is in a local format"},
      {"name,expires\nann,47985\n", "2: under 'expires', '47985' is a number"},
      {"name,expires\nann,2031-02-30\n", "2: under 'expires', '2031-02-30' is not a date"},
      {"name,expires\nann,2031-02-03 9:30 PM\n", "2: under 'expires', '2031-02-03 9:30 PM' is not a date"},
      {"name,groups\nann,staff,hunter2\n", "2: the row has 3 cells, and the header 2"},
      {"name,cn\nann,\"Ann\nbob,Bob\n", "2: a quotation mark opens a cell"},
      {"name,cn\nann,\"Ann\nbob,Bob\"\n", "2: under 'cn', the cell has a line break"},
      {"name,cn\nann,\"A\"nn\n", "2: text follows the quotation mark"},
      {"name,cn\n,Ann\n,Bob\n", "3: the account's name is empty"},
      {"name\nann\nbob\nann\n", "4: 'ann' is listed twice, here and on line 2"},
      {"name\n" + std::string(20000, ','), "2: the row has more than 16384 cells"},
  });
}

TEST_F(PeopleFiles, LdifGivesGroupsFromBothSides) {
  const std::string text =
      "# extended\r\n  LDIF\r\nversion: 1\r\n\r\n"
      "dn: cn=lab,o=x\nobjectClass: groupOfNames\ncn: lab\nmember: UID=Zoe, o=X\nmember: "
      "cn=inner,o=x\nmember:\n\n"
      "dn: uid=zoe,o=x\nuid: zn\nuid: zoe\ncn:: Wm/Dqy\n BOZw==\nmail: z@x\n .test\nmail: other@x.test\n"
      "userPassword:: /w==\nmemberOf: cn=R\\26D,o=x\nmemberOf: cn=lab,o=x\n\n\n"
      "dn: cn=Lee\\, Bob,o=x\nchangetype: add\nUID: bob\ncn: Lee, Bob\ndisplayName: Bob Lee\n\n"
      "dn: cn=ops,o=x\nuniqueMember: cn=Lee\\2C Bob,o=x#'01'B\n\n"
      "dn: cn=unix,o=x\ncn: unix\nmemberUid: bob\n\n"
      "dn: cn=Eve,o=x\nobjectClass: inetOrgPerson\n\nsearch: 2\nresult: 0 Success\n";
  EXPECT_EQ(people_in(text), "zoe/Zo\xc3\xab Ng/z@x.test/R&D+lab//\nbob/Bob Lee//ops+unix//\n");
  const std::string warnings = join(must(read(text)).warnings);
  EXPECT_CONTAINS(warnings, "people:9: this member of 'lab' is not a person in the file");
  EXPECT_CONTAINS(warnings, "these attributes are ignored: 'userpassword'");
  EXPECT_CONTAINS(warnings, "'cn=Eve,o=x' has no uid");
}

TEST_F(PeopleFiles, LdifMistakesNameTheirLineAndCause) {
  const std::string ann = "dn: uid=ann,o=x\nuid: ann\n";
  expect_mistakes({
      {ann + "cn:< file://" + folder.write("secret", "hunter2") + "\n",
       "3: the value of 'cn' is given by a URL"},
      {ann + "cn:: !!!!\n", "3: the value of 'cn' follows '::', but is not base64"},
      {ann + "cn:: /w==\n", "3: the value of 'cn' is not UTF-8 text"},
      {ann + "hunter2\n", "3: the line is not 'attribute: value'"},
      {ann + "memberOf: staff\n", "3: 'staff' is not a distinguished name"},
      {ann + "memberOf: cn=a,o=x\nmemberOf: cn=a,o=y\n", "4: the group 'a' has another dn on line 3"},
      {ann + "dn: uid=bob,o=x\nuid: bob\n", "3: an empty line must come before"},
      {ann + "\nuid: bob\n", "4: the entry does not start with 'dn:'"},
      {ann + "\ndn: uid=ann,o=x\nuid: bob\n", "4: an earlier entry has the same dn"},
      {ann + "\ndn: uid=ann,o=y\nuid: ann\n", "4: 'ann' is listed twice"},
      {ann + "\nsearch: 2\nresult: 4 Size limit exceeded\n", "4: the search that made this file ended with"},
      {ann + "\ndn: cn=g\nmember;range=0-1499: uid=ann,o=x\n", "5: 'member;range=0-1499' holds only some"},
      {ann + "changetype: delete\n", "1: the record is a change of type 'delete'"},
      {"dn: cn=C,o=x\nuid: a\nuid: b\n", "1: the entry has several values of uid"},
      {"version: 2\n" + ann, "1: only version 1"},
  });
}

TEST_F(PeopleFiles, LargeFilesAreReadWholeAndTheirMistakesSummarised) {
  std::string csv = "name,groups\n";
  std::string ldif;
  std::string group = "dn: cn=all,o=x\n";
  for (int i = 0; i < 10'000; ++i) {
    csv += cat("u", i, ",all\n");
    ldif += cat("dn: uid=u", i, ",o=x\nuid: u", i, "\n\n");
    group += cat("member: uid=u", i, ",o=x\n");
  }
  EXPECT_TRUE(people_in(csv) == people_in(ldif + group));
  EXPECT_EQ(must(read(csv)).people.size(), 10'000U);
  EXPECT_FAILS(read(ldif + ldif), cause::bad_settings, "\nand 9980 more mistakes");
}

TEST_F(PeopleFiles, RowsForASpreadsheetStayTextAndReadBack) {
  EXPECT_EQ(admin::csv_line({"ann", "", "a,\"b\"", "x;=1", "k7Qm-x2"}),
            "ann,,\"a,\"\"b\"\"\",\"x;=1\",k7Qm-x2\r\n");
  EXPECT_EQ(admin::csv_line({" =1", "\t1", "'t"}), "\"' =1\",\"'\t1\",'t\r\n");
  for (const std::string name : {"=1+1", "+a", "-a", "@a", "007", "1E5", "1.2E+11", "mar1", "true", "'=a"}) {
    EXPECT_EQ(admin::csv_line({name}), cat("'", name, "\r\n"));
    EXPECT_EQ(people_in("name\n" + admin::csv_line({name})), name + "/////\n");
  }
}

}  // namespace
}  // namespace sesame::test
