// The protocol of a KCM daemon: Heimdal's, with the two operations that MIT has added.
#pragma once

#include "libbase/file.hpp"

namespace sesame::client::kcm {

// The operations that are used here.
enum class Operation : std::uint16_t {
  generate_name = 3,
  initialize = 4,
  destroy = 5,
  store = 6,
  get_principal = 8,
  list_entry_ids = 9,
  get_entry = 10,
  remove_entry = 11,
  list_cache_ids = 18,
  get_cache_name = 19,
  get_default = 20,
  set_default = 21,
  get_clock_offset = 22,
  set_clock_offset = 23,
  list_entries = 13001,
  replace = 13002,
};

// A connection to the daemon, for one thread and a few calls.
class Connection {
 public:
  // Connects to the socket that `kcm_socket` names in krb5.conf, or else to the usual one.
  static Result<Connection> open();

  explicit Connection(Descriptor socket) : socket_(std::move(socket)) {}

  // Makes a call and returns its results. It fails with `not_found` if there is no such cache or entry, and
  // with `unsupported` if the daemon may lack the operation.
  Result<Secret> call(Operation operation, ByteView arguments = {});
  // Makes a call whose first argument is the name of a cache.
  Result<Secret> call(Operation operation, std::string_view cache, ByteView arguments = {});

 private:
  Descriptor socket_;
};

// Reads results that are a cache's name.
Result<std::string> name_in(ByteView results);
// Reads results that are a list of identifiers.
Result<std::vector<ByteView>> ids_in(ByteView results);
// Reads the results of `list_entries`.
Result<std::vector<ByteView>> records_in(ByteView results);

}  // namespace sesame::client::kcm
