// The text files of a new domain or service host.
#pragma once

#include <optional>
#include <vector>

#include "libbase/endpoint.hpp"

namespace sesame::admin {

// The names that go into a new folder's files. All have been checked, and only the two paths need quoting.
struct Site {
  std::string folder;  // An absolute path.
  std::string plugin;  // The path of the GSS-API plug-in.
  std::string realm;
  std::string host;
};

// What the files of a new domain say. Its functions return the address of each service.
struct DomainPlan : Site {
  std::uint16_t port_base = 0;
  std::vector<std::string> listen;  // The IP addresses that the daemons listen on.
  std::string client_address;       // The address that this host's own clients use.
  std::optional<Endpoint> foreign_kdc;

  Endpoint kds() const { return foreign_kdc.value_or(Endpoint{client_address, port_base}); }
  Endpoint as() const { return {"127.0.0.1", static_cast<std::uint16_t>(port_base + 1)}; }
  Endpoint pas() const { return {client_address, static_cast<std::uint16_t>(port_base + 2)}; }
  Endpoint passwords() const { return {client_address, static_cast<std::uint16_t>(port_base + 3)}; }
  Endpoint pas_tls() const { return {client_address, static_cast<std::uint16_t>(port_base + 4)}; }
  Endpoint admind() const { return {client_address, static_cast<std::uint16_t>(port_base + 9)}; }
};

// What the files of a new service host say.
struct HostPlan : Site {
  bool foreign_kdc = false;
  bool allow_legacy_algorithms = false;
  std::vector<Endpoint> kds;
  std::vector<Endpoint> pas;
  std::vector<Endpoint> pas_tls;
  std::vector<Endpoint> passwords;
  std::vector<Endpoint> admind;
};

// A file's name within the folder, and its contents.
struct TextFile {
  std::string name;
  std::string contents;
};

// Returns the files that every host has besides its settings. Only Sesame's own KDC has password servers and
// PKINIT.
std::vector<TextFile> client_files(const Site& site, const std::vector<Endpoint>& kdcs,
                                   const std::vector<Endpoint>& password_servers,
                                   const std::vector<Endpoint>& admin_servers = {});

// Returns the configuration files of a new domain.
std::vector<TextFile> text_files(const DomainPlan& plan);

// Returns the configuration files of a new service host.
std::vector<TextFile> text_files(const HostPlan& plan);

// Returns the shell command that an administrator runs next for a new folder.
std::string next_step(const Site& site);

// Returns lines for the system library's table of mechanisms, for either the legacy ones or the others.
std::string mechanism_lines(const std::string& plugin, bool are_legacy);

// Quotes text for TOML. The text must have no control character.
std::string toml_string(std::string_view text);

// Returns a TOML array of strings.
std::string toml_list(std::vector<std::string> values);

// Returns each address as HOST:PORT.
std::vector<std::string> texts_of(const std::vector<Endpoint>& endpoints);

}  // namespace sesame::admin
