// sesame-load work=as|tgs|pac|contexts NAME=VALUE...: one measurement, as lines of "NAME FIGURE".
#include <iostream>

#include "tools/load/contexts.hpp"
#include "tools/load/traffic.hpp"

namespace sesame::load {
namespace {

Figures measure(const Arguments& arguments) {
  const std::string& work = arguments.text("work");
  if (work == "contexts") return time_contexts(arguments);
  insist(work == "as" || work == "tgs" || work == "pac", "work= is as, tgs, pac or contexts");
  return send_all(work == "pac" ? pac_requests(arguments) : kerberos_requests(arguments), arguments);
}

}  // namespace
}  // namespace sesame::load

int main(int argc, char** argv) {
  try {
    const sesame::load::Arguments arguments(std::span(argv + 1, argv + argc));
    for (const auto& [name, figure] : sesame::load::measure(arguments))
      std::cout << name << ' ' << figure << '\n';
    return 0;
  } catch (const std::exception& exception) {
    std::cerr << "sesame-load: " << exception.what() << '\n';
    return 1;
  }
}
