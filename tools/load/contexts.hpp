// Timing a GSS-API mechanism, with both ends in this process.
#pragma once

#include "tools/load/arguments.hpp"

namespace sesame::load {

// Of mechanism= ecma or kerberos, in the GSS-API library=, to target=SERVICE@HOST: the time of the first
// context, and for milliseconds= each, contexts a second and megabytes a second wrapped and unwrapped. With
// acceptor_config=, the acceptor is of that domain, and only contexts are timed.
Figures time_contexts(const Arguments& arguments);

}  // namespace sesame::load
