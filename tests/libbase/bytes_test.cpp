// Bytes, secrets and results.
#include "libbase/bytes.hpp"

#include "libbase/bounded_cache.hpp"
#include "libbase/causes/all.hpp"
#include "libbase/secret.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {

// The linker sends this program's calls of the sized `operator delete` to `inspect_and_delete`: the last
// moment at which a block may be read.
void really_delete(void* block, std::size_t size) asm("__real__ZdlPvm");
// NOLINTNEXTLINE(misc-use-internal-linkage)
void inspect_and_delete(void* block, std::size_t size) asm("__wrap__ZdlPvm");

namespace {

constexpr std::string_view kPassword = "correct horse battery staple";

struct Watch {
  const void* block = nullptr;
  std::string_view fate;
};

thread_local Watch watch;

void start_watching(ByteView bytes) {
  watch = {bytes.data(), "still held"};
}

TEST(Bytes, IntegersAreBigEndian) {
  Bytes out;
  append_big_endian<std::uint16_t>(out, 0x0102);
  append_big_endian<std::uint64_t>(out, 0xf1f2f3f4f5f6f7f8);
  EXPECT_EQ(to_hex(out), "0102f1f2f3f4f5f6f7f8");

  ByteCursor in(out);
  EXPECT_EQ(in.big_endian<std::uint16_t>(), 0x0102);
  EXPECT_EQ(in.big_endian<std::uint64_t>(), 0xf1f2f3f4f5f6f7f8);
  EXPECT_FALSE(in.overran());
}

TEST(ByteCursor, ReadsCountedBytesAndLeavesTheRest) {
  const Bytes input = "0002 aabb cc"_hex;
  ByteCursor in(input);
  EXPECT_EQ(to_hex(in.counted<std::uint16_t>()), "aabb");
  EXPECT_EQ(to_hex(in.rest()), "cc");
}

TEST(ByteCursor, OverrunYieldsNothingAndIsRemembered) {
  const Bytes input = "03 aabb"_hex;
  ByteCursor in(input);
  EXPECT_TRUE(in.counted<std::uint8_t>().empty());
  EXPECT_EQ(in.big_endian<std::uint8_t>(), 0);
  EXPECT_TRUE(in.take(0).empty());
  EXPECT_TRUE(in.overran());
}

static_assert(!std::is_copy_constructible_v<Secret> && !std::is_copy_assignable_v<Secret>);

TEST(Secret, ComparisonCoversEveryByteAndTheLength) {
  EXPECT_TRUE(same_secret("0102"_hex, "0102"_hex));
  EXPECT_TRUE(same_secret({}, {}));
  EXPECT_FALSE(same_secret("0102"_hex, "0103"_hex));
  EXPECT_FALSE(same_secret("01"_hex, "0102"_hex));
  EXPECT_FALSE(same_secret({}, "01"_hex));
}

TEST(Secret, IsWipedWhenDroppedUnlikePlainBytes) {
  start_watching(to_bytes(bytes_of(kPassword)));
  EXPECT_EQ(watch.fate, "leaked");
  start_watching(Secret::copy_of(bytes_of(kPassword)).view());
  EXPECT_EQ(watch.fate, "wiped");
}

TEST(Secret, LeavesNoCopyBehindWhenItGrows) {
  Secret secret = Secret::copy_of(bytes_of(kPassword));
  start_watching(secret.view());
  secret.append(bytes_of("!"));
  EXPECT_EQ(watch.fate, "wiped");
  EXPECT_EQ(text_of(secret.view()), cat(kPassword, "!"));
}

TEST(Secret, IsWipedAsSoonAsItIsReplaced) {
  Secret secret = Secret::copy_of(bytes_of(kPassword));
  Secret next(4);
  start_watching(secret.view());
  secret = std::move(next);
  EXPECT_EQ(watch.fate, "wiped");
  EXPECT_EQ(secret.size(), 4U);
}

TEST(Secret, WipesWhatIsTrimmedOff) {
  Secret secret = Secret::copy_of("0102030405"_hex);
  const ByteView block = secret.view();
  secret.trim(1, 2);
  EXPECT_EQ(to_hex(secret.view()), "0203");
  EXPECT_EQ(to_hex(block), "0203000000");
}

TEST(BoundedCache, ForgetsWhatHasGoneUnusedForLongest) {
  BoundedCache<int> cache(2);
  cache.put("a", 1);
  cache.put("b", 2);
  EXPECT_EQ(*cache.find("a"), 1);
  cache.put("c", 3);
  cache.put("c", 4);
  EXPECT_EQ(cache.size(), 2U);
  EXPECT_EQ(cache.find("b"), nullptr);
  EXPECT_EQ(*cache.find("a") + *cache.find("c"), 5);
  cache.clear();
  EXPECT_EQ(cache.find("a"), nullptr);
}

TEST(Secret, CanAppendItsOwnBytes) {
  Secret secret = Secret::copy_of(bytes_of(kPassword));
  for (int i = 0; i < 2; ++i) secret.append(secret.view());
  EXPECT_EQ(text_of(secret.view()), cat(kPassword, kPassword, kPassword, kPassword));
}

TEST(Secret, ViewsSurviveAMove) {
  Secret secret;
  secret.append_counted<std::uint16_t>("aabb"_hex);
  const ByteView view = secret.view();
  const Opened<int> moved{std::move(secret), 0};
  EXPECT_EQ(moved.storage.view().data(), view.data());
  EXPECT_EQ(to_hex(view), "0002aabb");
}

Result<int> half(int number) {
  if (number % 2 != 0) return fail(cause::malformed, number, " is odd");
  return number / 2;
}

Result<int> quarter(int number) {
  TRY_ASSIGN(once, half(number));
  TRY(half(once).within("step ", 2).with_cause(cause::unsupported));
  return once / 2;
}

TEST(Result, TheFirstFailureIsReturnedWithItsContext) {
  EXPECT_EQ(must(quarter(12)), 3);
  EXPECT_FAILS(quarter(7), cause::malformed, "7 is odd");
  EXPECT_FAILS(quarter(6), cause::unsupported, "step 2: 3 is odd");
}

TEST(Result, FailedWithNeedsThatVeryCause) {
  EXPECT_TRUE(half(1).failed_with(cause::malformed));
  EXPECT_FALSE(half(1).failed_with(cause::internal));
  EXPECT_FALSE(half(2).failed_with(cause::internal));
}

TEST(Result, TheAssertionsOfTheseTestsCanFail) {
  EXPECT_FALSE(succeeds(half(1)));
  EXPECT_FALSE(fails(half(2), cause::malformed));
  EXPECT_FALSE(fails(half(1), cause::internal));
  EXPECT_FALSE(fails(half(1), cause::malformed, "even"));
  EXPECT_THROW(must(half(1)), std::runtime_error);
}

TEST(Cause, TravelsByName) {
#define SESAME_NAME(name) #name,
  for (const std::string_view name : {SESAME_CAUSES(SESAME_NAME)})
    EXPECT_EQ(name_of(cause_named(name)), name);
#undef SESAME_NAME
  EXPECT_EQ(name_of(cause::wrong_password), "wrong_password");
  EXPECT_EQ(cause_named("from_a_later_release"), cause::refused_by_peer);
}

}  // namespace

void inspect_and_delete(void* block, std::size_t size) {
  if (block == watch.block) {
    const std::string_view contents(static_cast<const char*>(block), size);
    watch = {nullptr, contents.find_first_not_of('\0') == std::string_view::npos ? "wiped" : "leaked"};
  }
  really_delete(block, size);
}

}  // namespace sesame::test
