// Getting a ticket from the AS for a person, who is asked for whatever the login needs.
#pragma once

#include "libtoken/client/proof_record.hpp"

namespace sesame::console {

// What the command line says of how to log in.
struct ProofOptions {
  std::optional<std::string> keytab;
  // This is a PEM file or a PKCS #11 URI.
  std::optional<std::string> certificate;
  std::optional<std::string> key;
  // This names a credential cache.
  std::optional<std::string> armor;
  bool wants_code = false;
  bool refuses_timestamp = false;
  bool forwardable = false;
};

// Gets a TGT. If the password has expired, it has the user change it first.
Result<client::InitialTicket> log_in(const ClientSettings& settings, const krb::Principal& user,
                                     const ProofOptions& options);

// Returns what the cache should remember of the options, with absolute paths.
client::ProofRecord lasting_options(const ProofOptions& options);

// Gets a ticket that must come straight from the AS, in the way that the default cache's login was made. It
// changes no password, as the next line of the input may be meant for the command.
Result<client::InitialTicket> log_in_again(const ClientSettings& settings, const krb::Principal& user,
                                           const krb::Principal& service);

}  // namespace sesame::console
