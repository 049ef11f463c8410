// sesame-fuzz: libFuzzer on the target that SESAME_FUZZ_TARGET names. See tools/fuzz.
#include <iostream>

#include "libbase/file.hpp"
#include "tests/fuzz/target.hpp"
#include "tests/support/results.hpp"

namespace sesame::fuzz {
namespace {

std::string setting(const char* variable) {
  const char* value = secure_getenv(variable);
  return value == nullptr ? "" : value;
}

// Seeds hold this run's keys and times, so only this process can write them.
void write_seeds(const Target& target, const std::string& folder) {
  for (std::uint8_t number = 0; const Entrance& entrance : target.entrances()) {
    Bytes seed{number, 0, 0, 0, 0, 0, 0, 0};
    test::must(replace_file(cat(folder, "/changes-", number), seed, kPrivateFile));
    seed = {number, entrance.takes_changes ? std::uint8_t{0} : kVerbatim};
    append(seed, entrance.genuine);
    test::must(replace_file(cat(folder, "/verbatim-", number++), seed, kPrivateFile));
  }
}

const Target& chosen_target() {
  static const std::unique_ptr<Target> kChosen = [] {
    const auto* found = std::ranges::find(kTargets, setting("SESAME_FUZZ_TARGET"), &NamedTarget::name);
    insist(found != kTargets.end(), "SESAME_FUZZ_TARGET names a target");
    return found->make();
  }();
  return *kChosen;
}

}  // namespace
}  // namespace sesame::fuzz

// NOLINTBEGIN(readability-identifier-naming): libFuzzer's names.
extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  using namespace sesame::fuzz;
  const Target& target = chosen_target();
  if (const std::string folder = setting("SESAME_FUZZ_SEEDS"); !folder.empty()) write_seeds(target, folder);
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  std::ignore = sesame::fuzz::chosen_target().run({data, size});
  return 0;
}
// NOLINTEND(readability-identifier-naming)
