// Which principal each directory name stands for (SESAME §7.2).
#include <map>

#include "libtoken/ecma/certified.hpp"
#include "tests/libtoken/samples.hpp"

namespace sesame::test {
namespace {

std::string principal_for(std::string_view name) {
  return must(ecma::principal_named(name, "R")).text();
}

TEST(DirectoryNames, TheDraftsKeywordsAreAllRead) {
  for (const char* written :
       {"CN=Martin;OU=sesame;O=bull;C=fr", "cn=Martin, ou = sesame; O=\\62ull;2.5.4.6=fr",
        "CN=Martin;OU=sesame;O=bull;C=fr@R"}) {
    EXPECT_EQ(principal_for(written), "CN=Martin;OU=sesame;O=bull;C=fr@R") << written;
  }
  EXPECT_EQ(principal_for("S=Martin;CN=Jean;O=bull"), "S=Martin;CN=Jean;O=bull@R");
  EXPECT_EQ(principal_for("SN=Martin;CN=Jean;O=bull"), "S=Martin;CN=Jean;O=bull@R");
  EXPECT_EQ(principal_for("CN=web/app;OU=a;OU=b@AWAY"), "CN=web/app;OU=a;OU=b@AWAY");
  EXPECT_EQ(principal_for("CN=web/app;O=AWAY"), "web/app@AWAY");
  EXPECT_EQ(principal_for("O=AWAY;CN=web/app"), "web/app@AWAY");
}

TEST(DirectoryNames, ReservedCommonNamesStandForTheDomainAndItsServers) {
  for (const auto& [name, meant] : {std::pair{"CN=SesameDomain.A", "WELLKNOWN/SesameDomain@A"},
                                    {"CN=SesameAS.A", "krbtgt/A@A"},
                                    {"CN=SesameKDS.A", "kds/A@A"},
                                    {"CN=SesamePAS.A", "pas/A@A"}}) {
    EXPECT_EQ(principal_for(name), meant);
    EXPECT_EQ(principal_for(cat(name, ";O=A")), meant);
  }
  EXPECT_EQ(principal_for("CN=pvf.box"), "pvf/box/R@R");
  EXPECT_EQ(principal_for("CN=pvf.box;O=A"), "pvf/box/A@A");
}

TEST(DirectoryNames, NoAccountsCertificateHasAReservedCommonName) {
  for (const char* account :
       {"SesameKDS.R", "SesameDomain.R", "pvf.box", "sesamekds.r", "SESAMEDOMAIN.R", "PVF.box"}) {
    EXPECT_EQ(ecma::common_name_of(named(account)), cat("\\", account));
    EXPECT_EQ(principal_for(cat("CN=\\\\", account, ";O=R")), cat(account, "@R"));
  }
}

TEST(DirectoryNames, ACommonNameMayBeAKerberosNameAsInTheFirstRelease) {
  EXPECT_EQ(principal_for("CN=alice@A"), "alice@A");
  EXPECT_EQ(principal_for("CN=alice@A;O=A"), "alice@A");
  EXPECT_EQ(principal_for("CN=pas/R"), "pas/R@R");
  EXPECT_EQ(principal_for("CN=PVF.box"), "PVF.box@R");
}

TEST(DirectoryNames, ANameThatWouldLoseAPartIsRefused) {
  for (const auto& [name, words] : {std::pair{"CN=alice;L=Paris", "only CN, S, OU, O and C"},
                                    {"CN=alice+O=R", "joins attributes"},
                                    {"CN=alice@A;O=R", "is named"},
                                    {"CN=\\\\alice", "is named"},
                                    {"CN=SesamePAS.A;O=R", "O=A"},
                                    {"CN=SesameDomain.", "no realm"},
                                    {"CN=SesameDomain.R;OU=sesame;O=bull;C=fr", "reserved common name"},
                                    {"CN=CN=a\\;OU=b", "itself a directory name"},
                                    {"CN=a; OU=b@AWAY", "@REALM"},
                                    {"CN=a;OU=b\\00", "control character"},
                                    {"CN=a;C=france", "cannot be the value"}}) {
    EXPECT_FAILS(ecma::principal_named(name, "R"), cause::bad_name, words) << name;
  }
  std::string long_name = "CN=a";
  while (long_name.size() <= 1024) long_name += ";OU=unit";
  EXPECT_FAILS(ecma::principal_named(long_name, "R"), cause::bad_name, "1024 bytes");
}

// The values are chosen to look like other names, or like parts of them. Each name has O=R at its end, so
// that none is another with its realm left out.
TEST(DirectoryNames, OnlyAKerberosNameIsASecondNameForAPrincipal) {
  std::vector<std::string> attributes;
  for (const char* keyword : {"CN=", "S=", "OU=", "O="}) {
    for (const char* value :
         {"a", "A", "a/b", R"(a\\/b)", R"(a\\)", R"(\\a)", R"(a\ )", R"(\#a)", "a@R", R"(a\;OU=a)",
          R"(a\\\;OU=a)", R"(CN=a\;OU=a\;O=R)", R"(a\+OU=a)", "pas/R", "SesamePAS.R", R"(\\SesamePAS.R)",
          "SesameDomain.R", "WELLKNOWN/SesameDomain"}) {
      attributes.push_back(cat(keyword, value, ";"));
    }
  }
  std::vector<std::string> names;
  for (const std::string& first : attributes) {
    names.push_back(cat(first, "O=R"));
    for (const std::string& second : attributes) names.push_back(cat(first, second, "O=R"));
  }
  std::map<std::string, std::string> name_of_principal;
  for (const char* kerberos_name : {"a@R", "pas/R", "WELLKNOWN/SesameDomain"})
    EXPECT_EQ(std::erase(names, cat("CN=", kerberos_name, ";O=R")), 1U);
  for (const std::string& name : names) {
    const auto principal = ecma::principal_named(name, "R");
    if (!principal) continue;
    EXPECT_EQ(name_of_principal.emplace(principal->text(), name).first->second, name);
  }
  EXPECT_GT(name_of_principal.size(), names.size() / 2);
}

}  // namespace
}  // namespace sesame::test
