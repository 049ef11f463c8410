// A user and a service that `sesamectl enroll` has certified, on hosts with no sesame.toml and no daemon.
#pragma once

#include "tests/support/domain.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {

class SpkmHosts : public ::testing::Test {
 protected:
  static constexpr const char* kService = "host@app.example.test";

  SpkmHosts() {
    for (const char* each :
         {"IDENTITY", "ACCEPTOR_IDENTITY", "ANCHORS", "CRLS", "PEERS", "SPKM_ALGORITHMS"}) {
      bare = bare.with(cat("SESAME_", each), "");
    }
  }

  std::string enroll(const std::string& name, std::string_view file) const {
    domain.shell().must_run({"sesamectl", "enroll", name, path(file)});
    return path(file);
  }

  std::string path(std::string_view file) const { return domain.folder().path(file); }

  // The certificates of an identity, without its key.
  std::string certificates_in(std::string_view file) const {
    const std::string pem = domain.folder().read(file);
    return domain.folder().write(cat(file, ".crt"), pem.substr(pem.find("-----BEGIN CERTIFICATE")));
  }

  Domain domain{{.starts = false}};
  Shell bare = domain.shell().with("SESAME_CONFIG", path("absent.toml"));
};

}  // namespace sesame::test
