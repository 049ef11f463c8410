#include "tools/choices/login_choices.hpp"

#include <algorithm>

#include "libbase/causes/context.hpp"
#include "libtoken/client/initiator.hpp"

namespace sesame::console {
namespace {

std::optional<std::vector<rpc::Wanted>> wanted_by(const ChoiceOptions& options) {
  if (!options.is_pseudonymous && options.groups.empty() && options.attributes.empty()) return std::nullopt;
  std::vector<rpc::Wanted> only{{"role"}, {"group", options.groups}, {"primary-group"}};
  if (!options.groups.empty()) only.back().values = {options.groups.front()};
  if (!options.is_pseudonymous) only.push_back({"access-identity"});
  for (const std::string& text : options.attributes) {
    only.push_back({std::string(pac::key_of(text))});
    if (!pac::value_of(text).empty()) only.back().values = {std::string(pac::value_of(text))};
  }
  return only;
}

}  // namespace

Command& ChoiceOptions::declare(Command& command) {
  return command.optional("--role", request.role, "The role to act in (default: the first)")
      .repeated("--target", request.targets,
                "A service at which the login is valid; it is then valid at no others")
      .repeated("--target-group", request.target_groups, "Likewise an application trust group")
      .repeated("--delegate-to", request.delegates.names, "A service that may act for the user")
      .repeated("--delegate-only", request.carriers.names,
                "One that may act for her, but is not told her privileges")
      .flag("--no-delegation", declines_delegation, "Let nobody act for her, not even her role's delegates")
      .optional("--delegation", mode, "simple, traced (the default) or composite")
      .repeated("--group", groups, "A group to hold; the login then has no others")
      .repeated("--attribute", attributes, "A domain-defined attribute to hold, as OID or OID=VALUE")
      .flag("--pseudonymous", is_pseudonymous, "Tell services her privileges, and not her name")
      .repeated("--restriction", request.mandatory_restrictions,
                "A restriction that a service must understand")
      .repeated("--optional-restriction", request.optional_restrictions, "One that it may ignore")
      .optional("--valid-for", valid_for, "How long the login is of use, such as 30m");
}

Result<client::LoginChoices> ChoiceOptions::choices(const ClientSettings& settings) const {
  client::LoginChoices chosen{request, declines_delegation};
  TRY(client::name_in_full(chosen.pac, settings));
  chosen.pac.only = wanted_by(*this);
  const auto* found = std::ranges::find(pac::kModeNames, mode.value_or("default"));
  if (found == pac::kModeNames.end())
    return fail(cause::bad_usage, "--delegation takes simple, traced or composite");
  chosen.pac.mode = static_cast<pac::Mode>(found - pac::kModeNames.begin());
  if (declines_delegation && rpc::Scope{request}.names_delegates())
    return fail(cause::bad_usage, "--no-delegation cannot go with --delegate-to or --delegate-only");
  if (valid_for) {
    chosen.valid_for = parse_duration(*valid_for);
    if (!chosen.valid_for || *chosen.valid_for > std::chrono::years(1))
      return fail(cause::bad_usage, "--valid-for takes a length of time, such as 90s, 5m or 8h");
  }
  return chosen;
}

CheckReport check_of(const rpc::Explained& explained, bool is_check) {
  CheckReport checked{explained.report()};
  if (const rpc::Outcome& outcome = explained.main_outcome(); is_check && outcome.refusal)
    checked.problems = {outcome.reason};
  return checked;
}

}  // namespace sesame::console
