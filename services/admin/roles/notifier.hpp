// Runs the program of `[admind] notify`, which is told of requests, decisions and grants.
#pragma once

#include "libbase/result.hpp"
#include "libbase/time.hpp"

namespace sesame::admin {

// The program, and whatever it has started in its process group, is killed after this long.
inline constexpr Duration kNotifyTimeout = Seconds(10);

// Runs the program with `input` as its standard input, and waits for it. It gets no argument, no other
// descriptor of this process and no variable but PATH. This fails unless it exits with 0 within `timeout`.
Result<> run_notify_program(const std::string& program, std::string_view input, Duration timeout);

// Returns at once, for a daemon. One thread runs the program for each input in turn, and logs any failure.
void notify_in_background(const std::string& program, std::string input);

// Starts the program for a command that is about to exit, and waits only long enough to report a prompt
// failure. A program that takes longer is left to a process that enforces the time limit.
Result<> notify_from_command(const std::string& program, std::string_view input);

}  // namespace sesame::admin
