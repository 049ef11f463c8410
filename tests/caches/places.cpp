#include "tests/caches/places.hpp"

#include <keyutils.h>

#include "libtoken/client/stream.hpp"

namespace sesame::test {
namespace {

// SSSD's paths are fixed, so it gets empty folders there, in a mount namespace of its own.
constexpr const char* kStartSssdKcm = R"(
  for folder in /etc/sssd /run /var/lib/sss /var/log; do mount -t tmpfs tmpfs $folder; done
  mkdir -p /etc/sssd/conf.d /var/lib/sss/db /var/lib/sss/secrets /var/log/sssd
  install -m 600 "$0" /etc/sssd/sssd.conf
  export KRB5_CONFIG=/dev/null
  # Before SSSD 2.10, another program had to read the configuration for this one.
  if /usr/sbin/sssd --help | grep -q genconf-section; then /usr/sbin/sssd --genconf-section=kcm; fi
  exec /usr/libexec/sssd/sssd_kcm --logger=stderr)";

}  // namespace

std::string name_of_place(const ::testing::TestParamInfo<Place>& info) {
  constexpr std::array kNames{"Dir",    "Keyring",  "LegacyKeyring", "SssdKcm",
                              "Memory", "PlainKcm", "ExtendedKcm"};
  return kNames.at(static_cast<std::size_t>(info.param));
}

PrivateCollection::PrivateCollection(Place place) : name_("KCM:") {
  if (keyctl_join_session_keyring(nullptr) < 0) throw std::runtime_error("this host has no kernel keyrings");
  const std::string socket = folder_.path("kcm");
  if (place == Place::dir) name_ = "DIR:" + folder_.path("caches");
  if (place == Place::keyring) name_ = "KEYRING:session:test";
  if (place == Place::legacy_keyring) name_ = "KEYRING:test";
  if (place == Place::memory) name_ = "MEMORY:" + folder_.path();
  if (name_ != "KCM:") return;

  if (place == Place::sssd_kcm) {
    const std::string file = folder_.write("sssd.conf", cat("[sssd]\n[kcm]\nsocket_path = ", socket, "\n"));
    daemon_ =
        std::make_unique<Process>(Shell::Arguments{"unshare", "-Urm", "sh", "-ec", kStartSssdKcm, file});
  } else {
    daemon_ =
        std::make_unique<Process>(Shell::Arguments{"python3", in_source("tests/caches/small_kcm.py"), socket,
                                                   place == Place::plain_kcm ? "plain" : "extended"});
  }
  const auto listens = [&] {
    return client::Stream::connect_local(socket, client::deadline_in(Seconds(5))).has_value();
  };
  if (!eventually([&] { return !daemon_->is_running() || listens(); }) || !daemon_->is_running())
    throw std::runtime_error(daemon_->err());
}

}  // namespace sesame::test
