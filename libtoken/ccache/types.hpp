// The types of cache. Each function takes a residual, which is the part of a name after the type and its
// colon.
#pragma once

#include "libtoken/ccache/cache.hpp"

namespace sesame::client {

// Says who chose a cache's name. Other users can guess a name that the host's settings give.
enum class NamedBy : std::uint8_t { user, host };

// Opens "FILE:path".
Result<std::shared_ptr<Cache>> open_file_cache(std::string_view residual, NamedBy origin);
// Opens "DIR:folder" or "DIR::folder/tktNAME".
Result<std::shared_ptr<Cache>> open_dir_cache(std::string_view residual, NamedBy origin);
// Opens "KEYRING:anchor:collection", "KEYRING:anchor:collection:cache" or "KEYRING:collection".
Result<std::shared_ptr<Cache>> open_keyring_cache(std::string_view residual, NamedBy origin);
// Opens "KCM:" or "KCM:cache".
Result<std::shared_ptr<Cache>> open_kcm_cache(std::string_view residual, NamedBy origin);
// Opens "MEMORY:name".
Result<std::shared_ptr<Cache>> open_memory_cache(std::string_view residual, NamedBy origin);

// Returns the cache of that name in MIT's libkrb5, or null if the program has not loaded that library.
std::shared_ptr<Cache> open_libkrb5_cache(std::string name);

// Reads the name of a DIR collection's primary cache from the contents of its file "primary".
Result<std::string> dir_primary_in(std::string_view file);
// Reads the name of a KEYRING collection's primary cache from the payload of the key that records it.
Result<std::string> keyring_primary_in(ByteView payload);

}  // namespace sesame::client
