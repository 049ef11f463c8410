// The entries of policy as domain.toml writes them, for `export` and for showing what `apply` changes.
#pragma once

#include "services/admin/policy/policy.hpp"

namespace sesame::admin {

// Each key that differs from its default, with its value in TOML.
using EntryFields = std::vector<std::pair<std::string_view, std::string>>;

// These return the fields of each kind of entry. A policy's forbidden passwords are only counted.
EntryFields fields_of(const Member& member);
EntryFields fields_of(const store::Profile& profile);
EntryFields fields_of(const store::Role& role);
EntryFields fields_of(const pac::Rule& rule);
EntryFields fields_of(const rights::Administrator& administrator);
EntryFields fields_of(const passwords::Policy& policy);
EntryFields fields_of(const cards::Authority& authority);

// One field that changes. An empty value stands for the default.
struct FieldChange {
  std::string_view key;
  std::string from;
  std::string to;
};

// Returns the fields that differ.
std::vector<FieldChange> changes_between(const EntryFields& before, const EntryFields& after);

}  // namespace sesame::admin
