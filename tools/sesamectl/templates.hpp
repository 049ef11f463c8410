// The text files of a new domain or service host.
#pragma once

#include <optional>
#include <vector>

#include "libbase/endpoint.hpp"

namespace sesame::admin {

// Every part has been checked, and all but the two paths are safe in any of the files as they stand.
struct Site {
  std::string folder;  // Absolute.
  std::string plugin;
  std::string realm;
  std::string host;
};

struct Plan : Site {
  std::uint16_t port_base = 0;
  std::vector<std::string> listen;  // IP addresses.
  std::string reach_at;             // The one that this host's own clients use.
  std::optional<Endpoint> foreign_kdc;

  Endpoint kds() const { return foreign_kdc.value_or(Endpoint{reach_at, port_base}); }
  Endpoint as() const { return {"127.0.0.1", static_cast<std::uint16_t>(port_base + 1)}; }
  Endpoint pas() const { return {reach_at, static_cast<std::uint16_t>(port_base + 2)}; }
  Endpoint passwords() const { return {reach_at, static_cast<std::uint16_t>(port_base + 3)}; }
  Endpoint pas_tls() const { return {reach_at, static_cast<std::uint16_t>(port_base + 4)}; }
};

struct HostPlan : Site {
  bool foreign_kdc = false;
  bool allow_legacy_algorithms = false;
  std::vector<Endpoint> kds;
  std::vector<Endpoint> pas;
  std::vector<Endpoint> pas_tls;
  std::vector<Endpoint> passwords;
};

struct TextFile {
  std::string name;
  std::string contents;
};

std::vector<TextFile> text_files(const Plan& plan);

std::vector<TextFile> text_files(const HostPlan& plan);

std::string next_step(const Site& site);

// Lines for the system library's table of mechanisms.
std::string mechanism_lines(const std::string& plugin, bool are_legacy);

// For text with no control character.
std::string toml_string(std::string_view text);
std::string toml_list(std::vector<std::string> values);
std::vector<std::string> texts_of(const std::vector<Endpoint>& endpoints);

}  // namespace sesame::admin
