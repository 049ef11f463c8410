// Reads a fuzzer's input as a list of changes to a genuine message. Lengths of DER elements are kept right,
// so a change reaches the field that it was made in. And as the list holds no key or time, it can be replayed
// in any domain on any day.
#pragma once

#include "libbase/bytes.hpp"

namespace sesame::fuzz {

// Any bytes are a list of changes, and none are no change. What is not DER is one element.
Bytes edited(ByteView message, ByteView changes);

}  // namespace sesame::fuzz
