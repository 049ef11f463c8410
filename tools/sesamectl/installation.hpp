// Where Sesame's other parts are, and filling a folder for a domain or a service host.
#pragma once

#include <functional>

#include "libbase/settings/settings.hpp"
#include "tools/sesamectl/templates.hpp"

namespace sesame::admin {

// `path` is relative to this program's folder. The result is absolute, and exists.
Result<std::string> installed(std::string_view path);

// Checks the names that go into a new folder's files. Without `plugin`, the installed one is used.
Result<Site> site_for(const std::string& folder, const std::string& realm, const std::string& host,
                      const std::optional<std::string>& plugin = std::nullopt);

// One whose host is safe in any of the files.
Result<Endpoint> plain_endpoint(std::string_view text);

// `complete` adds what is not text, in a draft. Overwrites nothing, and leaves nothing behind if it fails.
Result<> fill_folder(const std::string& folder, const std::vector<TextFile>& files,
                     const std::function<Result<>(const Settings&)>& complete);

}  // namespace sesame::admin
