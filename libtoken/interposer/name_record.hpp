// Turns a name that the program is about to get from the interposer into a name of MIT's own mechanism.
//
// The system's library labels an interposer's names with identifiers of its own making. gss_inquire_name then
// reports those, and gss_compare_name finds no name equal to one with another label, such as an imported
// exported name. The library offers no way to choose the label, so these functions change its record of the
// name. If the record is not laid out as expected they find none, and the name stays the interposer's.
#pragma once

#include "libtoken/interposer/name.hpp"

namespace sesame::interposer {

// What the system's library keeps behind the gss_name_t that a program holds.
struct NameRecord {
  NameRecord* self;
  gss_OID type;
  gss_buffer_t text;
  gss_OID mechanism;
  gss_name_t inner;

  // Returns the record that gss_canonicalize_name is filling, given where it wants the inner name put. It is
  // null if the library only needs the name for one call.
  static NameRecord* being_canonicalized(gss_name_t* inner_slot);

  // Returns the record that the library is filling for a name that a mechanism has just given it, given the
  // arguments with which it displays that name.
  static NameRecord* being_displayed(gss_name_t name, gss_buffer_t output, gss_OID* type_slot);

  // Puts MIT's name in the place of the interposer's, which is destroyed.
  void replace_with(Held<gss_name_t> mits);
};

}  // namespace sesame::interposer
