// The entry point for local accounts, which the system's headers do not declare.
#pragma once

#include "libtoken/gss/boundary.hpp"

// Says whether the name may use the local account `user`. It serves gss_authorize_localname and gss_userok.
SESAME_SPI OM_uint32 gssspi_authorize_localname(OM_uint32* minor, gss_name_t name, gss_const_buffer_t user,
                                                gss_const_OID type);
