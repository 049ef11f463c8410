// Timing a GSS-API mechanism, with the initiator and the acceptor both in this process.
#pragma once

#include "tools/load/arguments.hpp"

namespace sesame::load {

// Loads the GSS-API library that library= names, and establishes contexts of mechanism= (ecma or kerberos)
// with target=SERVICE@HOST. Returns the time of the first context, the contexts a second, and the megabytes a
// second that are wrapped and unwrapped. Each rate is measured for milliseconds=. If acceptor_config= names
// another domain's settings, the acceptor uses those, and only contexts are timed.
Figures time_contexts(const Arguments& arguments);

// Establishes such contexts for milliseconds=, from the time start_us= of the monotonic clock, so that
// several processes can do so at once. It sleeps for pause_us= after each, if that is given. Returns their
// count, and the seconds of CPU that this process and the servers in pids= used meanwhile.
Figures count_contexts(const Arguments& arguments);

}  // namespace sesame::load
