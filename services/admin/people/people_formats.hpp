// The readers of the two formats of a file of people.
#pragma once

#include "services/admin/people/people_collector.hpp"

namespace sesame::admin {

// These functions give `collector` the people, mistakes and warnings of a text whose lines end in LF.
void read_csv_people(std::string_view text, PeopleCollector& collector);
void read_ldif_people(std::string_view text, PeopleCollector& collector);

}  // namespace sesame::admin
