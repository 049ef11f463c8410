// A real domain for one test: made as `sesamectl init` does in a temporary folder, with its four daemons
// running.
#pragma once

#include "libbase/settings/settings.hpp"
#include "tests/support/json.hpp"
#include "tests/support/ports.hpp"
#include "tests/support/results.hpp"
#include "tests/support/shell.hpp"

namespace sesame::test {

enum class Daemon : std::uint8_t { as, kds, pas, pvf, admin };

// These daemons start with the domain. A test that needs the administration server starts it.
inline constexpr std::array kDaemons{Daemon::as, Daemon::kds, Daemon::pas, Daemon::pvf};

std::string program_of(Daemon daemon);

inline constexpr const char* kPolicy = R"(
[users.alice]
groups = ["staff", "finance"]
roles = ["clerk", "auditor"]

[users.bob]
groups = ["staff"]

[roles.clerk]

[roles.auditor]
groups = ["ledger-read"]
targets = ["ledger/app.example.test"]

[services."host/app.example.test"]

[services."web/app.example.test"]
pvf = "app.example.test"

[services."ledger/app.example.test"]
pvf = "app.example.test"
)";

inline constexpr const char* kHost = "host/app.example.test";
inline constexpr const char* kWeb = "web/app.example.test";
inline constexpr const char* kLedger = "ledger/app.example.test";

// Every user's, once `kinit`, `login` or `set_password` has been called for her.
inline constexpr const char* kPassword = "open sesame";

struct DomainOptions {
  std::string realm = "EXAMPLE.TEST";
  std::string host = "app.example.test";
  std::string policy = kPolicy;
  bool starts = true;
  Shell::Arguments init_options;
};

// A daemon that has died, stops badly or has printed a sanitizer's report fails the test.
class Domain {
 public:
  explicit Domain(const DomainOptions& options = {});
  Domain(const Domain&) = delete;
  Domain& operator=(const Domain&) = delete;
  ~Domain();

  const TemporaryFolder& folder() const { return folder_; }
  const Settings& settings() const { return settings_; }
  std::uint16_t spare_port() { return ports_.spare(); }

  // The domain's environment, with no keytab. Each name has a credential cache of its own.
  Shell shell(std::string_view name = "nobody") const;
  std::string cache(std::string_view name) const { return folder_.path(cat(name, ".ccache")); }

  void apply(std::string_view policy) const;
  void set_password(const std::string& user) const;

  // Setting a password ends her earlier logins, so this leaves one that would work as it is.
  void ensure_password(const std::string& user) const;

  // By MIT's `kinit` and by `sesame login`. Each returns `shell(user)`.
  Shell kinit(const std::string& user) const;
  Shell login(const std::string& user, const Shell::Arguments& options = {}) const;

  // Replaces the first `old_text` in one of the domain's files. Daemons read their settings as they start.
  void edit(std::string_view file, std::string_view old_text, std::string_view new_text) const;

  void start(Daemon daemon);  // Returns once it serves.
  void stop(Daemon daemon);
  void kill(Daemon daemon);  // As `kill -9`.
  Process& process(Daemon daemon) { return *daemons_.at(daemon); }

  std::vector<Fields> audit(Daemon daemon) const;

  // That the daemon's last audit line is a refusal for `cause`, with `words` in its message.
  ::testing::AssertionResult audited(Daemon daemon, Cause cause, std::string_view words) const;

 private:
  TemporaryFolder folder_;
  Ports ports_;
  Settings settings_;
  std::map<Daemon, std::unique_ptr<Process>> daemons_;
};

}  // namespace sesame::test
