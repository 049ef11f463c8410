// A fuzz target: a group of parsers, each with a genuine message and a way to be given another in its place.
#pragma once

#include <functional>
#include <memory>

#include "libbase/bytes.hpp"
#include "libbase/result.hpp"

namespace sesame::fuzz {

// Where the message is the plaintext of a part, `feed` seals or signs it with the right key and sends the
// whole.
struct Entrance {
  std::string name;
  Bytes genuine;
  std::function<Result<>(ByteView message)> feed;
  // The genuine message is new each time, so `feed` is given the list of changes and applies it itself.
  bool takes_changes = false;
};

// An input's first byte chooses an entrance. If its second is kVerbatim the rest is the message, and
// otherwise the rest is a list of changes to the genuine one.
inline constexpr std::uint8_t kVerbatim = 0xff;

class Target {
 public:
  Target() = default;
  Target(const Target&) = delete;
  Target& operator=(const Target&) = delete;
  virtual ~Target() = default;

  const std::vector<Entrance>& entrances() const { return entrances_; }

  // A refusal is a good outcome. What must never happen is thrown.
  Result<> run(ByteView input) const;

 protected:
  // New entrances go last, so that the corpus keeps its meaning.
  void add(std::string name, ByteView genuine, std::function<Result<>(ByteView)> feed);
  void add_changing(std::string name, std::function<Result<>(ByteView changes)> feed);

 private:
  std::vector<Entrance> entrances_;
};

void insist(bool holds, std::string_view claim);
void insist_harmless(std::string_view shown);

template <class T>
Result<> verdict(const Result<T>& result) {
  TRY(result);
  return {};
}

std::unique_ptr<Target> make_types();
std::unique_ptr<Target> make_files();
std::unique_ptr<Target> make_kdc();
std::unique_ptr<Target> make_privileges();
std::unique_ptr<Target> make_contexts();
std::unique_ptr<Target> make_spkm();
std::unique_ptr<Target> make_clients();
std::unique_ptr<Target> make_admin();
std::unique_ptr<Target> make_kadmin();
std::unique_ptr<Target> make_service_types();
std::unique_ptr<Target> make_library();
std::unique_ptr<Target> make_pvf();
std::unique_ptr<Target> make_backup();
std::unique_ptr<Target> make_commands();
std::unique_ptr<Target> make_joining();
std::unique_ptr<Target> make_ldap();

struct NamedTarget {
  const char* name;
  std::unique_ptr<Target> (*make)();
};

inline constexpr auto kTargets = std::to_array<NamedTarget>({
    {"types", make_types},
    {"files", make_files},
    {"kdc", make_kdc},
    {"privileges", make_privileges},
    {"contexts", make_contexts},
    {"spkm", make_spkm},
    {"clients", make_clients},
    {"admin", make_admin},
    {"kadmin", make_kadmin},
    {"service_types", make_service_types},
    {"library", make_library},
    {"pvf", make_pvf},
    {"backup", make_backup},
    {"commands", make_commands},
    {"joining", make_joining},
    {"ldap", make_ldap},
});

}  // namespace sesame::fuzz
