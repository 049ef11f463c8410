// The text files of a new domain.
#pragma once

#include <optional>
#include <vector>

#include "libbase/endpoint.hpp"

namespace sesame::admin {

// Every part has been checked, and all but the two paths are safe in any of the files as they stand.
struct Plan {
  std::string folder;  // Absolute.
  std::string plugin;
  std::string realm;
  std::string host;
  std::vector<std::string> listen;  // IP addresses.
  std::string reach_at;             // The one that this host's own clients use.
  std::uint16_t port_base = 0;
  std::optional<Endpoint> foreign_kdc;

  Endpoint kds() const { return foreign_kdc.value_or(Endpoint{reach_at, port_base}); }
  Endpoint as() const { return {"127.0.0.1", static_cast<std::uint16_t>(port_base + 1)}; }
  Endpoint pas() const { return {reach_at, static_cast<std::uint16_t>(port_base + 2)}; }
  Endpoint passwords() const { return {reach_at, static_cast<std::uint16_t>(port_base + 3)}; }
};

struct TextFile {
  std::string name;
  std::string contents;
};

std::vector<TextFile> text_files(const Plan& plan);

// As one word for a POSIX shell.
std::string shell_word(std::string_view text);

}  // namespace sesame::admin
