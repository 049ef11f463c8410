#include "services/signal/signaller.hpp"

#include <poll.h>
#include <sys/syscall.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <csignal>
#include <iostream>
#include <sstream>

namespace sesame::signalling {
namespace {

constexpr std::string_view kNameFormat = "session1";

std::string name_for(const Registration& registration) {
  return cat(kNameFormat, " ", registration.handle.slot, " ", registration.handle.token, " ",
             registration.process, " ", registration.user);
}

bool has_exited(const Descriptor& pidfd) {
  pollfd watched{pidfd.get(), POLLIN, 0};
  return poll(&watched, 1, 0) > 0;
}

}  // namespace

Result<> Signaller::hold(Registration registration) {
  TRY_ASSIGN(watch, client::SessionWatch::open(*settings_, registration.handle));
  const uid_t user = registration.user;
  std::string name = name_for(registration);
  if (held_.try_emplace(std::move(name), Held{std::move(registration), std::move(watch)}).second)
    ++counts_[user];
  return {};
}

// A process may have the id of one that registered and has exited.
Result<> Signaller::add(Registration registration) {
  const std::string name = name_for(registration);
  if (const auto same = held_.find(name); same != held_.end()) {
    if (!has_exited(same->second.registration.pidfd)) return {};
    forget(same);
  }
  const auto count = counts_.find(registration.user);
  const bool is_over_share = held_.size() + max_for_one_user_ >= capacity_ ||
                             (count != counts_.end() && count->second >= max_for_one_user_);
  if (held_.size() >= capacity_ || (registration.user != 0 && is_over_share))
    return fail(cause::limit_exceeded, "too many processes are registered");
  const int pidfd = registration.pidfd.get();
  TRY(hold(std::move(registration)));
  sd_pid_notify_with_fds(0, 0, cat("FDSTORE=1\nFDNAME=", name).c_str(), &pidfd, 1);
  return {};
}

Result<> Signaller::restore(std::string_view name, Descriptor pidfd) {
  Registration registration{.pidfd = std::move(pidfd)};
  std::istringstream fields{std::string(name)};
  std::string format;
  fields >> format >> registration.handle.slot >> registration.handle.token >> registration.process >>
      registration.user;
  if (!fields || format != kNameFormat)
    return fail(cause::malformed, "the descriptor ", quote(name), " is not a registration");
  return hold(std::move(registration));
}

Signaller::HeldMap::iterator Signaller::forget(HeldMap::iterator place) {
  sd_notify(0, cat("FDSTOREREMOVE=1\nFDNAME=", place->first).c_str());
  const uid_t user = place->second.registration.user;
  if (--counts_[user] == 0) counts_.erase(user);
  return held_.erase(place);
}

void Signaller::signal_ended() {
  for (auto place = held_.begin(); place != held_.end();) {
    if (!place->second.watch.has_ended()) {
      ++place;
      continue;
    }
    const Registration& registration = place->second.registration;
    if (syscall(SYS_pidfd_send_signal, registration.pidfd.get(), SIGTERM, nullptr, 0) == 0) {
      std::cerr << cat("sesame-signald: sent SIGTERM to process ", registration.process, " of uid ",
                       registration.user, "\n");
    } else if (errno != ESRCH) {
      std::cerr << system_failure(cat("sesame-signald: cannot signal process ", registration.process))
                       .value()
                       .message
                << '\n';
    }
    place = forget(place);
  }
}

void Signaller::forget_exited() {
  for (auto place = held_.begin(); place != held_.end();)
    place = has_exited(place->second.registration.pidfd) ? forget(place) : std::next(place);
}

}  // namespace sesame::signalling
