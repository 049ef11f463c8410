// A run of free ports that no other test takes while this one has them.
#pragma once

#include "libbase/file.hpp"

namespace sesame::test {

class Ports {
 public:
  Ports();

  // This and the next nine are for a domain.
  std::uint16_t base() const { return base_; }

  // Another each time, for a server of the test's own.
  std::uint16_t spare();

 private:
  std::uint16_t base_ = 0;
  std::uint16_t used_ = 10;
  Descriptor claim_;
};

}  // namespace sesame::test
