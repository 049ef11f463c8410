// A cause says why something failed. Each protocol maps the causes to its own codes in one table. The causes
// are listed in libbase/causes, with a header for each area, so that a new one rebuilds only the files of its
// area.
#pragma once

#include <string_view>

namespace sesame {

// A cause is known by its name, which is its `reason` in audit lines and travels in refusals between our
// programs. Never rename one.
class Cause {
 public:
  // The default is `cause::internal`.
  constexpr Cause() = default;
  // Makes a cause at compile time. Use it through SESAME_DEFINE_CAUSE.
  consteval explicit Cause(std::string_view name) : name_(name) {}

  // Returns the cause's stable name, such as "not_found".
  friend constexpr std::string_view name_of(Cause cause) { return cause.name_; }
  auto operator<=>(const Cause&) const = default;

 private:
  std::string_view name_ = "internal";
};

// Returns the cause that has this name. A name that this release does not know gives `refused_by_peer`.
Cause cause_named(std::string_view name);

}  // namespace sesame

// Declares one cause. Each area's header applies it to its list.
// NOLINTNEXTLINE(readability-identifier-naming): a cause is spelled as it is in the audit log.
#define SESAME_DEFINE_CAUSE(name) inline constexpr Cause name{#name};
