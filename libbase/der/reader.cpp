#include "libbase/der/reader.hpp"

namespace sesame::der {
namespace {

constexpr std::size_t kMaxLengthOctets = 4;

}  // namespace

void Diagnosis::within(const char* field) {
  if (depth_ < fields_.size()) fields_[depth_++] = field;
}

Failure Diagnosis::failure(std::string_view type) const {
  std::string path(type);
  for (std::size_t i = depth_; i > 0; --i) path += cat(".", fields_[i - 1]);
  return fail(cause::malformed, "malformed ", path, ": ", problem_);
}

bool Reader::take_any_length(Tag tag, ByteView& contents) {
  if (at_end()) return refuse("it is missing");
  if (!next_is(tag)) return refuse("it has the wrong tag");
  if (rest_.size() < 2) return refuse("it is cut short");

  std::size_t length = rest_[1];
  ByteView after = rest_.subspan(2);
  if (length >= 0x80) {  // X.690 §10.1 demands a definite length, in the fewest octets.
    const std::size_t octets = length - 0x80;
    if (octets == 0) return refuse("its length is indefinite");
    if (octets > kMaxLengthOctets) return refuse("its length is too large");
    if (octets > after.size()) return refuse("it is cut short");
    length = 0;
    for (const std::uint8_t byte : after.first(octets)) length = length << 8U | byte;
    if (length < 0x80 || after[0] == 0) return refuse("its length is not minimal");
    after = after.subspan(octets);
  }
  if (length > after.size()) return refuse("it is cut short");
  contents = after.first(length);
  rest_ = after.subspan(length);
  return true;
}

std::size_t Reader::count_up_to(std::size_t most) const {
  Diagnosis unheard;
  Reader ahead(rest_, unheard);
  std::size_t count = 0;
  for (ByteView contents; count < most && !ahead.at_end() && ahead.take(ahead.rest_[0], contents);) ++count;
  return count;
}

bool Reader::take_whole(ByteView& element) {
  const ByteView start = rest_;
  const Tag tag = at_end() ? 0 : rest_[0];
  if ((tag & 0x1fU) == 0x1f) return refuse("its tag number is too large");
  ByteView contents;
  if (!take(tag, contents)) return false;
  element = taken_since(start);
  return true;
}

bool Reader::refuse(const char* problem) {
  diagnosis_->set_problem(problem);
  return false;
}

bool Reader::failed_in(const char* field) {
  diagnosis_->within(field);
  return false;
}

}  // namespace sesame::der
