// Finding Sesame's installed files, and filling a folder for a domain or a service host.
#pragma once

#include <functional>

#include "libbase/settings/settings.hpp"
#include "services/admin/domain/templates.hpp"

namespace sesame::admin {

// Returns the absolute path of an installed file, given relative to this program's folder. It fails if the
// file does not exist.
Result<std::string> installed(std::string_view path);

// Checks the names that go into a new folder's files. Without `plugin`, the installed one is used.
Result<Site> site_for(const std::string& folder, const std::string& realm, const std::string& host,
                      const std::optional<std::string>& plugin = std::nullopt);

// Parses an address, and checks that its host can be written in any of the files without quoting.
Result<Endpoint> plain_endpoint(std::string_view text);

// Creates the subfolders that every domain and service host has. It leaves those that exist as they are.
Result<> make_subfolders(const std::string& folder);

// Writes the files in a draft folder, calls `complete` to add the keys and the store there, and then moves
// everything into `folder`. It overwrites nothing, and leaves nothing behind if it fails. What a killed run
// has left is removed or, if it was complete, moved into place.
Result<> fill_folder(const std::string& folder, const std::vector<TextFile>& files,
                     const std::function<Result<>(const Settings&)>& complete);

// Finishes the work of a `fill_folder` that was killed while it moved everything into `folder`, if there was
// one.
Result<> finish_filling(const std::string& folder);

}  // namespace sesame::admin
