#include "libpac/indicators.hpp"

#include <algorithm>

#include "libbase/causes/pac.hpp"
#include "libpac/rules.hpp"

namespace sesame::pac {
namespace {

// Each row is an indicator, and the login that earns it.
constexpr std::array<std::pair<std::string_view, std::string_view>, 3> kWaysToLogIn{{
    {kOtpIndicator, "a one-time code (`sesame login` asks for it, as does `kinit -T ARMOR_CACHE`)"},
    {kPkinitIndicator, "a certificate (`sesame login --certificate FILE`)"},
    {kHardenedIndicator, "a password by SPAKE or inside FAST (`sesame login`, or `kinit -T ARMOR_CACHE`)"},
}};

}  // namespace

bool meets(const Names& indicators, const Names& require) {
  return require.empty() || std::ranges::find_first_of(indicators, require) != indicators.end();
}

std::string how_to_log_in(const Names& require) {
  Names ways;
  for (const auto& [indicator, way] : kWaysToLogIn) {
    if (std::ranges::count(require, indicator) > 0) ways.emplace_back(way);
  }
  return ways.empty() ? "" : cat("; log in again with ", join(ways, " or "));
}

Result<> check_requirement(const Names& indicators, const Names& require, std::string_view kind,
                           std::string_view name) {
  if (meets(indicators, require)) return {};
  return fail(cause::not_admitted, "the ", kind, " ", quote(name), " requires a login by ",
              printable(join(require, " or ")), how_to_log_in(require));
}

Names trusted_among(const Names& indicators, const Names& listed) {
  Names trusted = listed;
  std::erase_if(trusted, [&](const std::string& name) { return !has_name(indicators, name); });
  return trusted;
}

}  // namespace sesame::pac
