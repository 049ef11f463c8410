// Rotating a master key. It is prepared in its file, which goes to every server; activating it seals every
// stored key again; and retiring takes the old one out of the file.
#pragma once

#include "libbase/report.hpp"
#include "tools/operations/workshop.hpp"

namespace sesame::operations {

struct MasterName {
  std::string_view name;
  store::MasterClass which;
};

inline constexpr std::array<MasterName, 2> kMasterNames{
    {{"service-master", store::MasterClass::service}, {"password-master", store::MasterClass::password}}};

std::optional<MasterName> master_named(std::string_view name);

Result<> prepare_master(Workshop& shop, const MasterName& master, bool is_forced);
Result<> activate_master(Workshop& shop, const MasterName& master, bool is_forced);
Result<> retire_master(Workshop& shop, const MasterName& master, bool is_forced);

Result<Report> describe_master(store::Store& store, const Settings& settings, const MasterName& master);

}  // namespace sesame::operations
