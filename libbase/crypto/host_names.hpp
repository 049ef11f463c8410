// This header reads which hosts a certificate is for.
#pragma once

#include "libbase/crypto/certificate.hpp"

namespace sesame::crypto {

// Returns the one spelling of a host's name or IP address by which two can be compared.
std::string canonical_host(const std::string& host);

// Returns the DNS names and IP addresses among the subject alternative names, in that spelling and sorted.
std::vector<std::string> certified_hosts(const Certificate& certificate);

}  // namespace sesame::crypto
