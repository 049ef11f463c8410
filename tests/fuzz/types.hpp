// Every type that has a DER table, as the build finds them in the source.
#pragma once

#include "libbase/bytes.hpp"
#include "libbase/result.hpp"

namespace sesame::fuzz {

struct DerType {
  const char* name;
  Bytes (*sample)(std::uint32_t seed);  // A random value, encoded.
  Result<Bytes> (*reencode)(ByteView);
};

std::span<const DerType> der_types();

}  // namespace sesame::fuzz
