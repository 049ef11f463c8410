#include "tools/console/progress.hpp"

#include <unistd.h>

#include <iostream>

#include "libbase/text.hpp"

namespace sesame::console {

Progress::~Progress() {
  if (is_line_open_) std::cerr << '\n';
}

void Progress::update(std::size_t done, std::size_t all) {
  const bool is_last_line = has_shown_ && done == all;
  if (Clock::now() < shown_at_ + interval_ && !is_last_line) return;
  const std::string line =
      cat(doing_, ": ", done, " of ", all, " (", all == 0 ? 100 : 100 * done / all, "%)");
  const bool is_terminal = isatty(STDERR_FILENO) != 0;
  is_line_open_ = is_terminal && done != all;
  std::cerr << cat(is_terminal ? "\r" : "", line, is_line_open_ ? "" : "\n");
  shown_at_ = Clock::now();
  has_shown_ = true;
}

}  // namespace sesame::console
