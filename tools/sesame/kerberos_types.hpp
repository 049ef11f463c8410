// The names of Kerberos's encryption and checksum types, with those that Sesame does not implement.
#pragma once

#include <cstdint>
#include <string>

namespace sesame::user {

// These return the type's usual name, or "type N" if it has none.
std::string encryption_type_name(std::int32_t number);
std::string checksum_type_name(std::int32_t number);

}  // namespace sesame::user
