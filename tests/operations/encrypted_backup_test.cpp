// Backups that are encrypted to certificates, opened by `sesamectl restore` and by `openssl cms`.
#include <gtest/gtest.h>

#include <filesystem>

#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

class EncryptedBackup : public ::testing::Test {
 protected:
  // Makes NAME.key and NAME.pem, and returns the second.
  std::string make_recipient(const std::string& name, const std::string& algorithm,
                             const std::string& option) const {
    must_run({"openssl", "req", "-x509", "-noenc", "-subj", "/CN=" + name, "-newkey", algorithm, "-pkeyopt",
              option, "-keyout", safe.path(name + ".key"), "-out", safe.path(name + ".pem")});
    return safe.path(name + ".pem");
  }

  std::string make_p256_recipient(const std::string& name) const {
    return make_recipient(name, "ec", "ec_paramgen_curve:P-256");
  }
  std::string make_rsa_recipient(const std::string& name) const {
    return make_recipient(name, "rsa", "rsa_keygen_bits:2048");
  }

  Outcome restore(const std::string& backup, const std::string& key,
                  const std::string& into = "refused") const {
    Shell::Arguments command{"sesamectl", "restore", backup, safe.path(into)};
    if (!key.empty()) command.insert(command.end(), {"--key", safe.path(key + ".key")});
    return Shell().run(command);
  }

  std::string policy_in(const std::string& name) const {
    return Shell().must_run({"sesamectl", "--config", safe.path(name + "/sesame.toml"), "export"});
  }

  Domain domain{{.starts = false}};
  TemporaryFolder safe;
  std::string file = safe.path("backup");
};

TEST_F(EncryptedBackup, OpensWithEachRecipientsKeyAndWithOpenssl) {
  std::filesystem::create_directory(domain.folder().path("people"));
  domain.folder().write("people/new.toml", "[users.included]\n");
  domain.apply(cat("include = ['people/*.toml']\n", kPolicy));
  const std::string policy = domain.shell().must_run({"sesamectl", "export"});
  EXPECT_CONTAINS(policy, "included");
  domain.shell().must_run({"sesamectl", "backup", "--encrypt-to", make_rsa_recipient("rsa"), "--encrypt-to",
                           make_p256_recipient("ec"), file});
  for (const char* plain : {"SQLite", "PRIVATE KEY", "alice"})
    EXPECT_FALSE(contains(safe.read("backup"), plain));
  const std::string structure =
      must_run({"openssl", "cms", "-cmsout", "-print", "-noout", "-inform", "DER", "-in", file});
  for (const char* name :
       {"authEnvelopedData", "aes-256-gcm", "rsaesOaep", "dhSinglePass-stdDH-sha256kdf-scheme"})
    EXPECT_TRUE(structure.find(name) != std::string::npos) << name;

  for (const std::string name : {"rsa", "ec"}) {
    ASSERT_EQ(restore(file, name, name).err, "");
    EXPECT_EQ(policy_in(name), policy);
    EXPECT_EQ(safe.read(name + "/people/new.toml"), "[users.included]\n");
    must_run({"openssl", "cms", "-decrypt", "-binary", "-inform", "DER", "-in", file, "-inkey",
              safe.path(name + ".key"), "-out", safe.path("plain")});
    ASSERT_EQ(restore(safe.path("plain"), name == "ec" ? name : "", name + "-openssl").err, "");
    EXPECT_EQ(policy_in(name + "-openssl"), policy);
  }
}

TEST_F(EncryptedBackup, SaysWhyItCannotBeMadeOrOpened) {
  const auto backup = [&](const std::string& certificate) {
    return domain.shell().run({"sesamectl", "backup", file, "--encrypt-to", certificate});
  };
  EXPECT_REFUSED(backup(safe.write("notes", "no certificate")), "holds no certificate");
  EXPECT_REFUSED(backup(make_recipient("weak", "rsa", "rsa_keygen_bits:1024")),
                 "neither P-256 nor RSA of 2048");
  EXPECT_REFUSED(backup(domain.folder().path("authority.pem")),
                 "its private key is the domain's file 'keys/authority.key'");
  EXPECT_FALSE(std::filesystem::exists(file));

  domain.shell().must_run({"sesamectl", "backup", file, "--encrypt-to", make_rsa_recipient("rsa"),
                           "--encrypt-to", make_p256_recipient("ec")});
  make_rsa_recipient("other-rsa");
  make_p256_recipient("other-ec");
  EXPECT_REFUSED(restore(file, ""), "it is encrypted; give the private key of a recipient with --key");
  for (const char* key : {"other-rsa", "other-ec"})
    EXPECT_REFUSED(restore(file, key), "not encrypted to this key");

  const std::string whole = safe.read("backup");
  for (const std::size_t at : {whole.size() / 2, whole.size() - 1}) {
    std::string changed = whole;
    changed[at] = static_cast<char>(changed[at] + 1);
    for (const char* key : {"rsa", "ec"})
      EXPECT_REFUSED(restore(safe.write("changed", changed), key), "the contents have been changed");
  }
  for (const std::string& changed : {whole.substr(0, whole.size() - 1), whole + "x", "x" + whole.substr(1)})
    EXPECT_REFUSED(restore(safe.write("changed", changed), "ec"), "it is damaged, or is not CMS");
  EXPECT_TRUE(std::filesystem::is_empty(safe.path("refused")));
}

}  // namespace
}  // namespace sesame::test
