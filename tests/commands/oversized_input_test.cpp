// Whatever a command reads, too much of it gets a refusal that names the limit.
#include <filesystem>
#include <set>

#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
constexpr bool kCanLimitMemory = false;  // A sanitizer maps terabytes.
#else
constexpr bool kCanLimitMemory = true;
#endif

constexpr std::size_t kMebibyte = std::size_t{1} << 20U;

// A line of the shell that reads the file $F, and the most bytes that it takes from there.
struct FileReader {
  const char* line;
  std::size_t limit;
  // /dev/zero is refused for another reason: it is open to all users, or is no regular file.
  bool refuses_devices = false;
};

constexpr auto kFileReaders = std::to_array<FileReader>({
    {"sesame inspect $F", 64 * kMebibyte},
    {"sesame login alice --keytab $F", kMebibyte, true},
    {"sesame login alice --certificate $F", kMebibyte, true},
    {"sesame login alice --certificate alice.pem --key $F", kMebibyte, true},
    {"echo a password | sesame login alice --armor $F", 64 * kMebibyte, true},
    {"KRB5CCNAME=$F sesame show", 64 * kMebibyte, true},
    {"SESAME_CONFIG=$F sesame login alice", 256 * kMebibyte},
    {"sesame renew $F", kMebibyte, true},
    {"sesame verify-mic $F small small", 1024 * kMebibyte},
    {"sesame verify-mic small $F small", kMebibyte},
    {"sesame verify-mic small small $F", kMebibyte},
    {"sesame verify-mic small small small --anchors $F", kMebibyte},
    {"sesame verify-mic small small small --crls $F", 32 * kMebibyte},
    {"sesamectl --config $F status", 256 * kMebibyte},
    {"sesame-kdsd --check --config $F", 256 * kMebibyte},
    {"sesamectl apply $F", 256 * kMebibyte},
    {R"(echo "include = ['$F']" | sesamectl apply -)", 256 * kMebibyte, true},
    {R"(echo "trusts.FAR.bundle = '$F'" | sesamectl apply -)", 256 * kMebibyte},
    {R"(echo "password_policies.all.forbidden_file = '$F'" | sesamectl apply -)", 256 * kMebibyte},
    {R"(echo "card_authorities.all.certificates = ['$F']" | sesamectl apply -)", kMebibyte},
    {"sesamectl up --policy $F", 256 * kMebibyte},
    {"sesamectl init new --realm NEW --authority $F", kMebibyte, true},
    {"sesamectl user import $F", 256 * kMebibyte},
    {"sesamectl import-mit $F --stash small", 4096 * kMebibyte},
    {"sesamectl import-mit dump --stash $F", kMebibyte},
    {"sesamectl keytab host/app.example.test $F", 16 * kMebibyte, true},
    {"sesamectl backup copy --encrypt-to $F", kMebibyte},
    {"sesamectl restore $F restored", 2'000'000'000},
    {"sesamectl restore small restored --key $F", kMebibyte, true},
    {"sesamectl host install $F new", kMebibyte, true},
    {"sesamectl server install $F new", kMebibyte, true},
    {"sesamectl card crl $F", 32 * kMebibyte},
    {"sesamectl card check $F", kMebibyte},
    {"sesamectl card rsa-key $F", kMebibyte, true},
    {"sesamectl audit $F", 256 * kMebibyte},
    {"sesame inspect - < $F", 256 * kMebibyte},
    {"sesame verify-mic - small small < $F", 1024 * kMebibyte, true},
    {"sesamectl restore - restored < $F", 2'000'000'000, true},
    {"sesamectl import-mit - --stash small < $F", 4096 * kMebibyte, true},
    {"sesame renew - < $F | cat", kMebibyte},
    {"sesamectl host join new < $F", 16384},
    {"sesamectl audit - < $F", 256 * kMebibyte},
    {"sesamectl passwd alice < $F", 1024},
    {"sesame login alice < $F", 1024},
});

class OversizedInput : public ::testing::Test {
 protected:
  OversizedInput() {
    work.write("small", "small");
    work.write("dump", "kdb5_util load_dump version 7\n");
    domain.shell().must_run({"sesamectl", "enroll", "alice", work.path("alice.pem")});
  }

  // Runs the line in the folder `work`, where possible with only this much memory.
  Outcome run_line(const std::string& line, const std::string& file = "", int mebibytes = 512) const {
    const std::string limit = kCanLimitMemory ? cat("ulimit -v ", mebibytes * 1024, "; ") : "";
    return domain.shell("alice").with("F", file).run(
        {"env", "-C", work.path(), "bash", "-o", "pipefail", "-c", limit + line});
  }

  Domain domain{{.starts = false}};
  TemporaryFolder work;
};

TEST_F(OversizedInput, InAFileIsRefusedByEveryReader) {
  std::filesystem::resize_file(work.write("huge", ""), std::uintmax_t{5} << 30U);
  for (const FileReader& reader : kFileReaders)
    EXPECT_REFUSED(run_line(reader.line, work.path("huge")), cat(" ", reader.limit, " bytes")) << reader.line;
}

// Each limit is reached once, as that takes time. The largest are beyond the memory that the command has.
TEST_F(OversizedInput, WithNoEndIsRefusedAtTheLimit) {
  std::set<std::size_t> reached;
  for (const FileReader& reader : kFileReaders) {
    if (reader.refuses_devices || (reader.limit > 256 * kMebibyte && !kCanLimitMemory)) continue;
    if (reader.limit > kMebibyte && !reached.insert(reader.limit).second) continue;
    EXPECT_REFUSED(run_line(reader.line, "/dev/zero"), cat(" ", reader.limit, " bytes")) << reader.line;
  }
}

TEST_F(OversizedInput, ThatWouldGrowInMemoryIsRefused) {
  const auto cases = std::to_array<std::pair<const char*, const char*>>({
      {"{ echo -n 'a = ['; head -c 20000000 /dev/zero | tr '\\0' ,; } | sesamectl apply -",
       "more than 20000000 keys"},
      {"seq 1000000 1300000 > words; echo \"password_policies.all.forbidden_file = 'words'\" | sesamectl "
       "apply -",
       "more than 2097152 bytes"},
      {"{ echo -ne 'name,groups\\nann,'; seq -f g%g -s '|' 100001; } | sesamectl user import -",
       "more than 100000 names"},
      {"head -c 1M /dev/zero | gzip > part; for _ in {0..256}; do echo part; done | xargs cat | sesamectl "
       "audit -",
       "longer than 268435456 bytes"},
      {"head -c 1M /dev/zero | gzip | sesamectl audit - && false", "shorter than 262144 bytes"},
  });
  for (const auto& [line, words] : cases) EXPECT_REFUSED(run_line(line), words) << line;
  if (!kCanLimitMemory) return;
  // This file is within every limit of ours.
  EXPECT_REFUSED(
      run_line("{ echo 'a = ['; yes 1, | head -n 2000000; } > long; sesamectl apply long", "", 128),
      "more memory than this process's limit of 134217728 bytes (ulimit -v)");
  EXPECT_REFUSED(run_line("sesame-signald --check --config long", "", 64),
                 "more memory than this process's limit of 67108864 bytes (ulimit -v)");
}

}  // namespace
}  // namespace sesame::test
