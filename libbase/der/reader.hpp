// Takes DER elements off the front of borrowed bytes. It cannot overrun, and accepts minimal lengths only.
#pragma once

#include <array>
#include <optional>

#include "libbase/bytes.hpp"
#include "libbase/der/tag.hpp"
#include "libbase/result.hpp"

namespace sesame::der {

// What stopped a decoding and in which field, gathered without allocating as the failure unwinds.
class Diagnosis {  // NOLINT(*-member-init): only the fields that have been named are read.
 public:
  void blame(const char* problem) { problem_ = problem; }
  void within(const char* field);
  Failure failure(std::string_view type) const;

 private:
  const char* problem_ = "";
  std::array<const char*, 24> fields_;  // Innermost first.
  std::size_t depth_ = 0;
};

// Functions that return false have left the reason in the Diagnosis.
class Reader {
 public:
  Reader(ByteView input, Diagnosis& diagnosis) : rest_(input), diagnosis_(&diagnosis) {}

  ByteView rest() const { return rest_; }
  ByteView taken_since(ByteView earlier_rest) const {
    return earlier_rest.first(earlier_rest.size() - rest_.size());
  }
  bool at_end() const { return rest_.empty(); }
  bool next_is(Tag tag) const { return !rest_.empty() && rest_[0] == tag; }

  [[nodiscard]] bool take(Tag tag, ByteView& contents) {
    const bool is_short = rest_.size() >= 2 && rest_[0] == tag && rest_[1] < 0x80;  // Most are.
    if (!is_short || rest_[1] > rest_.size() - 2) return take_any_length(tag, contents);
    const ByteView found(rest_.data() + 2, rest_[1]);
    rest_ = {found.end(), rest_.end()};
    contents = found;
    return true;
  }

  // A guess at how many elements are left, for making room. It takes and checks none.
  std::size_t count_up_to(std::size_t most) const;

  // The next element, whatever it is, with its tag and length.
  [[nodiscard]] bool take_whole(ByteView& element);

  // Runs `read` on the contents of the next element, all of which it must use.
  template <class Read>
  [[nodiscard]] bool enter(Tag tag, Read read) {
    ByteView contents;
    if (!take(tag, contents)) return false;
    Reader inner(contents, *diagnosis_);
    return read(inner) && inner.finish();
  }

  [[nodiscard]] bool finish() { return at_end() || refuse("unexpected bytes follow"); }
  [[nodiscard, gnu::cold]] bool refuse(const char* problem);
  [[nodiscard, gnu::cold]] bool failed_in(const char* field);

 private:
  bool take_any_length(Tag tag, ByteView& contents);

  ByteView rest_;
  Diagnosis* diagnosis_;
};

}  // namespace sesame::der
