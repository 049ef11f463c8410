// Reads tokens and installed headers without the code that they are compared with.
#pragma once

#include <map>
#include <sstream>

#include "libbase/der/reader.hpp"
#include "libbase/file.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {

// Returns, in hexadecimal, the first primitive value after the mechanism's identifier. That is where ECMA-235
// and SPKM say which kind a token is. The text is "unframed" unless the token has that mechanism's frame.
inline std::string kind_in_frame(ByteView token, der::Oid mechanism) {
  constexpr std::uint8_t kFrame = 0x60;
  constexpr std::uint8_t kObjectIdentifier = 0x06;
  constexpr std::uint8_t kConstructed = 0x20;
  der::Diagnosis diagnosis;
  ByteView contents;
  ByteView named;
  if (!der::Reader(token, diagnosis).take(kFrame, contents)) return "unframed";
  der::Reader frame(contents, diagnosis);
  if (!frame.take(kObjectIdentifier, named) || !same_bytes(named, mechanism.contents)) return "unframed";
  for (contents = frame.rest(); !contents.empty();) {
    const std::uint8_t tag = contents.front();
    if (!der::Reader(contents, diagnosis).take(tag, contents)) break;
    if ((tag & kConstructed) == 0) return to_hex(contents);
  }
  return "malformed";
}

// Returns the numbers that an installed header defines under names which contain `infix`.
inline std::map<std::string, std::uint32_t> constants_in(std::string_view header, std::string_view infix) {
  const Secret text =
      must(read_file(cat(SESAME_SOURCE_FOLDER "/libtoken/companion/include/sesame/", header), 1U << 20U));
  std::istringstream words{std::string(text_of(text.view()))};
  std::map<std::string, std::uint32_t> constants;
  for (std::string word, name, value; words >> word;) {
    if (word == "#define" && words >> name && name.find(infix) != std::string::npos && words >> value)
      constants[name] = static_cast<std::uint32_t>(std::stoul(value, nullptr, 0));
  }
  return constants;
}

}  // namespace sesame::test
