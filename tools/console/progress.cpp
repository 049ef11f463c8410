#include "tools/console/progress.hpp"

#include <unistd.h>

#include <iostream>

#include "libbase/text.hpp"

namespace sesame::console {

Progress::~Progress() {
  if (has_shown_ && isatty(STDERR_FILENO) != 0) std::cerr << '\n';
}

void Progress::update(std::size_t done, std::size_t all) {
  if (Clock::now() < shown_at_ + interval_ && !(has_shown_ && done == all)) return;
  const std::string line = cat(doing_, ": ", done, " of ", all, " (", all == 0 ? 100 : 100 * done / all, "%)");
  std::cerr << (isatty(STDERR_FILENO) != 0 ? cat("\r", line) : cat(line, "\n"));
  shown_at_ = Clock::now();
  has_shown_ = true;
}

}  // namespace sesame::console
