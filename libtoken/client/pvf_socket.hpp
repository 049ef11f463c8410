// Connecting to this host's PVF, and checking that whoever listens on its socket is entitled to be it.
#pragma once

#include "libbase/settings/client_settings.hpp"
#include "libtoken/client/stream.hpp"

namespace sesame::client {

// Connects to the PVF. Fails with `forbidden`, having sent nothing, unless the listener runs as root, as the
// owner of sesame.toml, as the owner of the PVF's state folder or as the user sesame-pvf.
Result<Stream> connect_to_pvf(const ClientSettings& settings, Deadline deadline);

}  // namespace sesame::client
