// What the interposer (libtoken/interposer) tells our mechanisms. handles.hpp has the functions that read it.
#pragma once

#include <string>

#include "libbase/der/oid.hpp"

namespace sesame::gss {

// Records the identifier under which the plug-in is listed as an interposer. Only the first call counts.
void set_interposer_oid(der::Oid oid);

// Makes a cache the default on this thread. An empty name restores the process's default.
void choose_thread_cache(std::string name);

// Returns the name of this thread's default cache, or an empty one if it cannot be learned.
std::string default_cache_name();

}  // namespace sesame::gss
