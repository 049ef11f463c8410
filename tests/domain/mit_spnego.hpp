// Finds out whether the installed SPNEGO has the fault of MIT 1.21, which docs/gss-api.md describes.
#pragma once

#include "tests/support/domain.hpp"

namespace sesame::test {

// To settle on a mechanism that was not offered first, SPNEGO must read its peer's mechListMIC (RFC 4178 §5).
// Returns whether MIT's does, when the plug-in is not loaded.
inline bool mit_spnego_can_fall_back() {
  const Domain domain({.policy = "users.alice = {}\nservices.'host/h' = {}\n"});
  const std::string keytab = domain.folder().path("probe.keytab");
  domain.shell().must_run({"sesamectl", "keytab", "host/h", keytab});
  return domain.kinit("alice")
             .with("GSS_MECH_CONFIG", "/dev/null")
             .with("KRB5_KTNAME", keytab)
             .with("KRB5RCACHEDIR", domain.folder().path())
             .must_run({"/usr/bin/python3", in_source("tests/peers/spnego_mic.py"), "host/h"}) == "read\n";
}

}  // namespace sesame::test
