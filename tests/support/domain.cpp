#include "tests/support/domain.hpp"

#include <csignal>
#include <filesystem>
#include <sstream>

#include "services/admin/domain/init.hpp"
#include "services/store/lookup.hpp"
#include "tests/support/rsa_keys.hpp"

namespace sesame::test {
namespace {

std::string_view short_name(Daemon daemon) {
  constexpr std::array<std::string_view, kDaemons.size() + 1> kNames{"as", "kds", "pas", "pvf", "admin"};
  return kNames.at(static_cast<std::size_t>(daemon));
}

// The command would generate two RSA keys, so it is run only for a test of its options.
void create(const TemporaryFolder& folder, const Ports& ports, const DomainOptions& options) {
  if (options.init_options.empty()) {
    must(admin::init({.folder = folder.path(),
                      .realm = options.realm,
                      .host = options.host,
                      .port_base = ports.base(),
                      .plugin = built("lib/libsesame_gss.so"),
                      .kds_key = next_rsa_key(),
                      .pvf_key = next_rsa_key()}));
    return;
  }
  Shell::Arguments init{"sesamectl", "init",       folder.path(), "--realm",        options.realm,
                        "--host",    options.host, "--port-base", cat(ports.base())};
  init.insert(init.end(), options.init_options.begin(), options.init_options.end());
  Shell().must_run(init);
}

}  // namespace

std::string program_of(Daemon daemon) {
  return cat("sesame-", short_name(daemon), "d");
}

Domain::Domain(const DomainOptions& options) {
  create(folder_, ports_, options);
  settings_ = must(Settings::load(folder_.path("sesame.toml")));
  apply(options.policy);
  if (!options.starts) return;
  for (const Daemon daemon : kDaemons) start(daemon);
  // A token that came before the PVF had heard from the PAS would get only a moment's patience.
  EXPECT_TRUE(eventually([&] {
    return std::filesystem::exists(path_in(settings_.pvf.state, "briefing")) &&
           std::filesystem::exists(path_in(settings_.pvf.state, "domain." + options.realm));
  })) << process(Daemon::pvf).err();
}

// The PVF goes first, as it may be waiting for the others.
Domain::~Domain() {
  try {
    while (!daemons_.empty()) stop(daemons_.rbegin()->first);
  } catch (const std::exception& exception) {
    ADD_FAILURE() << exception.what();
  }
}

Shell Domain::shell(std::string_view name) const {
  return Shell()
      .with("SESAME_CONFIG", folder_.path("sesame.toml"))
      .with("KRB5_CONFIG", folder_.path("krb5.conf"))
      .with("GSS_MECH_CONFIG", folder_.path("gss-mech.conf"))
      .with("KRB5CCNAME", "FILE:" + cache(name))
      .with("KRB5_KTNAME", folder_.path("absent.keytab"))
      .with("KRB5_CLIENT_KTNAME", folder_.path("absent.keytab"))
      .with("KRB5RCACHEDIR", folder_.path());
}

void Domain::apply(std::string_view policy) const {
  folder_.write("domain.toml", policy);
  shell().must_run({"sesamectl", "apply", "--prune", "--force"});
}

void Domain::set_password(const std::string& user) const {
  shell().must_run({"sesamectl", "passwd", user}, kPassword);
}

void Domain::ensure_password(const std::string& user) const {
  const auto works = [&]() -> Result<bool> {
    TRY_ASSIGN(settings, Settings::load(settings_.path));
    TRY_ASSIGN(opened, store::Store::open(settings, store::Access::read));
    TRY_ASSIGN(keyring, store::Keyring::open(settings, *opened, store::KeyAccess::all_keys));
    TRY_ASSIGN(account,
               store::find_client(*opened, {{user}, settings.realm}, settings.realm, current_time()));
    TRY_ASSIGN(state, opened->login_state(account));
    TRY_ASSIGN(keys, keyring.keys_of(account));
    return !state.password_expires && !store::locked_until(state, settings.lockout, current_time()) &&
           store::is_among(bytes_of(kPassword), keys, 1);
  };
  if (!works().value_or(false)) set_password(user);
}

Shell Domain::kinit(const std::string& user) const {
  ensure_password(user);
  shell(user).must_run({"kinit", user}, cat(kPassword, "\n"));
  return shell(user);
}

Shell Domain::login(const std::string& user, const Shell::Arguments& options) const {
  ensure_password(user);
  Shell::Arguments command{"sesame", "login", user};
  command.insert(command.end(), options.begin(), options.end());
  shell(user).must_run(command, kPassword);
  return shell(user);
}

void Domain::edit(std::string_view file, std::string_view old_text, std::string_view new_text) const {
  std::string text = folder_.read(file);
  folder_.write(file, text.replace(text.find(old_text), old_text.size(), new_text));
}

void Domain::start(Daemon daemon) {
  daemons_[daemon] = shell().start({program_of(daemon), "--one-user", "--ready-fd", "1"});
  process(daemon).wait_for_out("\n");
}

void Domain::stop(Daemon daemon) {
  const std::unique_ptr<Process> stopping = std::move(daemons_.at(daemon));
  daemons_.erase(daemon);
  EXPECT_TRUE(stopping->is_running()) << program_of(daemon) << " has died";
  stopping->signal(SIGCONT);
  stopping->signal(SIGTERM);
  EXPECT_EQ(stopping->wait().status, 0) << stopping->err();
}

void Domain::kill(Daemon daemon) {
  EXPECT_TRUE(process(daemon).is_running()) << program_of(daemon) << " has died:\n" << process(daemon).err();
  daemons_.erase(daemon);
}

std::vector<Fields> Domain::audit(Daemon daemon) const {
  std::istringstream log(folder_.read(cat("log/", short_name(daemon), ".audit.jsonl")));
  std::vector<Fields> lines;
  for (std::string line; std::getline(log, line);) lines.push_back(fields_of(line));
  return lines;
}

::testing::AssertionResult Domain::audited(Daemon daemon, Cause cause, std::string_view words) const {
  std::vector<Fields> lines = audit(daemon);
  // The PVF logs in when it sees fit, and a summary can come at any time.
  std::erase_if(
      lines, [](Fields& line) { return line["client"].starts_with("pvf/") || line["event"] == "summary"; });
  Fields last = lines.empty() ? Fields() : lines.back();
  if (last["verdict"] == "refused" && last["reason"] == name_of(cause))
    return contains(last["message"], words);
  return ::testing::AssertionFailure() << "the last audit line is " << ::testing::PrintToString(last);
}

}  // namespace sesame::test
