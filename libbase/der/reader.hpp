// Takes DER elements off the front of borrowed bytes. It cannot overrun, and accepts minimal lengths only.
#pragma once

#include <array>
#include <optional>

#include "libbase/bytes.hpp"
#include "libbase/der/tag.hpp"
#include "libbase/result.hpp"

namespace sesame::der {

// Records what stopped a decoding and in which field. It is filled, without allocating, as the failure
// unwinds.
class Diagnosis {  // NOLINT(*-member-init): only the fields that have been named are read.
 public:
  // Records what is wrong. The text is not copied, so it should be a literal.
  void set_problem(const char* problem) { problem_ = problem; }
  // Records the name of the next enclosing field.
  void within(const char* field);
  // Returns a `malformed` failure such as "malformed Type.field.inner: problem".
  Failure failure(std::string_view type) const;

 private:
  const char* problem_ = "";
  std::array<const char*, 24> fields_;  // The innermost field is first.
  std::size_t depth_ = 0;
};

// Consumes DER elements one after another. When a function that consumes or checks returns false, it has left
// the reason in the Diagnosis.
class Reader {
 public:
  // Borrows both arguments, which must outlive the reader.
  Reader(ByteView input, Diagnosis& diagnosis) : rest_(input), diagnosis_(&diagnosis) {}

  // Returns the bytes that have not been consumed.
  ByteView rest() const { return rest_; }
  // Returns the bytes consumed since `rest` returned `earlier_rest`.
  ByteView taken_since(ByteView earlier_rest) const {
    return earlier_rest.first(earlier_rest.size() - rest_.size());
  }
  // These functions say whether the input is used up, and whether the next element has `tag`.
  bool at_end() const { return rest_.empty(); }
  bool next_is(Tag tag) const { return !rest_.empty() && rest_[0] == tag; }

  // Consumes the next element, which must have `tag`, and sets `contents` to its contents octets.
  [[nodiscard, gnu::always_inline]] bool take(Tag tag, ByteView& contents) {
    // Most elements have a length of one octet, and are read here without a call.
    const bool is_short = rest_.size() >= 2 && rest_[0] == tag && rest_[1] < 0x80;
    if (!is_short || rest_[1] > rest_.size() - 2) return take_any_length(tag, contents);
    const ByteView found(rest_.data() + 2, rest_[1]);
    rest_ = {found.end(), rest_.end()};
    contents = found;
    return true;
  }

  // Estimates how many elements are left, up to `most`, so that room can be reserved. It consumes nothing and
  // reports no error.
  std::size_t count_up_to(std::size_t most) const;

  // Consumes the next element, whatever its tag, and sets `element` to all of it, with its tag and length.
  [[nodiscard]] bool take_whole(ByteView& element);

  // Consumes the next element, which must have `tag`, and runs `read` on a Reader of its contents. `read`
  // must consume them all.
  template <class Read>
  [[nodiscard]] bool enter(Tag tag, Read read) {
    ByteView contents;
    if (!take(tag, contents)) return false;
    Reader inner(contents, *diagnosis_);
    return read(inner) && inner.finish();
  }

  // Fails unless all the input has been consumed.
  [[nodiscard]] bool finish() { return at_end() || refuse("unexpected bytes follow"); }
  // Records `problem` as the reason for failing, and returns false.
  [[nodiscard, gnu::cold]] bool refuse(const char* problem);
  // Records that the failure was inside `field`, and returns false.
  [[nodiscard, gnu::cold]] bool failed_in(const char* field);

 private:
  // Does what `take` does, for a length of any form, and diagnoses a bad header.
  bool take_any_length(Tag tag, ByteView& contents);

  ByteView rest_;
  Diagnosis* diagnosis_;
};

}  // namespace sesame::der
