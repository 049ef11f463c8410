// The target "library": all that the library hears from the daemons and reads from a host's files, while it
// logs in and opens contexts.
#include <filesystem>

#include "libbase/causes/pac.hpp"
#include "libbase/local_system.hpp"
#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/certificate_login.hpp"
#include "libtoken/client/client_keytab.hpp"
#include "libtoken/client/directory.hpp"
#include "libtoken/client/initiator_credentials.hpp"
#include "libtoken/client/local_names.hpp"
#include "libtoken/client/locator.hpp"
#include "libtoken/client/login_verification.hpp"
#include "libtoken/client/password_change.hpp"
#include "libtoken/client/proof_record.hpp"
#include "libtoken/client/replay_file.hpp"
#include "libtoken/client/served_name.hpp"
#include "libtoken/client/server_probe.hpp"
#include "libtoken/gss/family.hpp"
#include "libtoken/gss/mechanisms.hpp"
#include "libtoken/gss/name_types.hpp"
#include "libtoken/kerberos/gss_context.hpp"
#include "tests/fuzz/live_domain.hpp"
#include "tests/fuzz/replay_steps.hpp"

namespace sesame::fuzz {
namespace {

constexpr std::array kServerKinds{client::ServerKind::kdc, client::ServerKind::password,
                                  client::ServerKind::pas, client::ServerKind::pas_tls,
                                  client::ServerKind::admind};

// The first byte chooses the type, and the rest is the name.
Result<> import_any_name(ByteView input) {
  constexpr std::array kTypes{gss::kHostBased,    gss::kUserName,       gss::kMachineUid,
                              gss::kStringUid,    gss::kEnterpriseName, gss::kDistinguishedName,
                              gss::kPrincipalName};
  ByteCursor in(input);
  const der::Oid type(kTypes.at(in.big_endian<std::uint8_t>() % kTypes.size()));
  TRY_ASSIGN(mechanism, gss::find_mechanism(der::Oid()));
  Result<> outcome;
  for (const gss::NameSyntax* syntax : {&gss::spkm_names(), &gss::kerberos_names(), &gss::ecma_names()}) {
    const auto name = syntax->import_name(*mechanism, in.rest(), text_of(in.rest()), type);
    outcome = name ? verdict(syntax->parse(*mechanism, syntax->text(*name))) : verdict(name);
  }
  return outcome;
}

class Library : public LiveDomain {
 public:
  Library() {
    must(start_pvf());
    write_keytabs();
    add_logins();
    add_ecma_contexts();
    add_kerberos_contexts();
    add_other_ways_in();
    add_caches_and_keytabs();
    add_replay_files();
    add_host_files();
  }

 private:
  using Operation = rpc::Operation;

  Secret keytab_of(const std::string& name) const {
    krb::Keytab keytab;
    keytab.add(test::named(name), keys_of(name), now);
    return keytab.encode();
  }

  void write_keytabs() const {
    folder.write("service.keytab", text_of(keytab_of("host/app").view()));
    folder.write("client.keytab", text_of(keytab_of("erin").view()));
  }

  client::LoginChoices delegating() const {
    client::LoginChoices choices{.pac = {.targets = {"ledger@app"}, .delegates = {{"web/app"}}}};
    must(client::name_in_full(choices.pac, host));
    return choices;
  }

  Result<> log_in_and_narrow() const {
    TRY_ASSIGN(who, new_login("dora", delegating()));
    TRY_ASSIGN(login, who.login(host));
    TRY(login.pac(host));
    TRY(client::holder_of(who, host, mechanism_of(3)));
    return login.copy_narrowed(host, {.valid_for = Seconds(600)}, *client::Cache::in_memory());
  }

  // The cache says that the login is about to end, so that it is renewed, or else made again with the keytab.
  Result<> refresh_logins() const {
    TRY_ASSIGN(who, new_login("dora"));
    TRY_ASSIGN(login, who.login(host));
    TRY_ASSIGN(aged, client::tgt_in(login.contents())->credential());
    aged.times = {aged.times.auth_time, now - std::chrono::hours(9), current_time() + Seconds(60),
                  aged.times.renew_till};
    TRY(who.cache->replace(krb::encode_cache(aged, {}).view()));
    TRY(who.login(host));

    TRY(who.cache->destroy());
    TRY_ASSIGN(keyed, client::Initiator::in_or_by_keytab(who.cache));
    TRY(keyed.login_expires());
    TRY(keyed.request());
    return verdict(keyed.login(host));
  }

  Result<> change_password() {
    const krb::KeySet keys = keys_of("bob");
    TRY_ASSIGN(held, client::request_initial_ticket(host, test::named("bob"), test::named("kadmin/changepw"),
                                                    client::KeySource::keytab(keys)));
    return client::change_password(host, held, bytes_of(cat("a new password ", ++passwords_set_)));
  }

  void add_logins() {
    add_reply("KDC's replies to a login", kKerberos, [this] { return log_in_and_narrow(); });
    add_reply("PAC of a login", Operation::get_pac, [this] { return log_in_and_narrow(); });
    add_reply("KDC's replies to a renewal", kKerberos, [this] { return refresh_logins(); });
    add_reply("replies to a change of password", kKerberos, [this] { return change_password(); });
    add_reply("PAC of a login by password", Operation::get_pac, [this] {
      const krb::Principal name = test::named("erin");
      return verdict(client::Login::start(host, *client::Cache::in_memory(), name,
                                          client::KeySource::password(name, bytes_of("erin")), {}));
    });
  }

  Result<> call_through_delegate() const {
    TRY_ASSIGN(who, new_login("dora", delegating()));
    TRY_ASSIGN(at_web, open_ecma(who, "web/app", 3, kDelegationFlag));
    const auto cache = client::Cache::in_memory();
    TRY(cache->replace(at_web.delegated.view()));
    TRY_ASSIGN(delegate, client::Initiator::in(cache));
    delegate.forget_served_login();
    TRY(client::holder_of(delegate, host, mechanism_of(3)));
    return verdict(open_ecma(delegate, "ledger/app"));
  }

  // The second context uses what the first has cached, until a refusal drops it.
  Result<> call_with_option(int option) const {
    TRY_ASSIGN(who, new_login("dora"));
    const ecma::Mechanism& mechanism = mechanism_of(option);
    if (mechanism.option->needs_certificate()) {
      TRY_ASSIGN(holder, client::Initiator::certified(who.cache, {}, folder.path("dora.pem"), mechanism));
      who = std::move(holder);
      TRY_ASSIGN(session, who.session(host, mechanism));
      TRY(session->cache().replace(krb::encode_cache(session->client()).view()));
    }
    TRY(open_ecma(who, "web/app", option));
    TRY_ASSIGN(held,
               client::InitiatorCredentials::acquire(host, who, mechanism, test::named("web/app"), false));
    (*held->on_refusal)(cause::pac_revoked);
    return {};
  }

  void add_ecma_contexts() {
    for (const auto& [name, operation] : {std::pair("PACs of a chain", Operation::get_pac),
                                          {"acceptance", Operation::validate},
                                          {"served application's login", Operation::log_in}}) {
      add_reply(name, operation, [this] { return call_through_delegate(); });
    }
    for (const auto& [name, operation, option] : {std::tuple("sealed PAC", Operation::get_pac, 1),
                                                  {"ProcessKI's reply", Operation::process_ki, 4},
                                                  {"location", Operation::locate, 5},
                                                  {"GetKI's reply", Operation::get_ki, 5},
                                                  {"signers", Operation::get_revocation_feed, 5},
                                                  {"target's certificate", Operation::get_certificate, 6},
                                                  {"PAC over TLS", Operation::get_pac, 6}}) {
      add_reply(name, operation, [this, number = option] { return call_with_option(number); });
    }
    add_reply("renewed certificate", Operation::get_certificate, [this]() -> Result<> {
      TRY_ASSIGN(identity, crypto::Identity::load(folder.path("dora.pem")));
      return verdict(client::fetch_renewal(host, identity, current_time()));
    });
  }

  Result<> call_by_kerberos(std::uint32_t flags, const client::LoginChoices& choices = {}) const {
    TRY_ASSIGN(who, new_login("dora", choices));
    return verdict(open_kerberos(who, "web/app", flags));
  }

  Result<> ask_for_own_names() const {
    TRY(client::check_served_initiator(host, test::named("web/app")));
    TRY(client::check_acceptor(host, {}, false));
    TRY(client::check_acceptor(host, {test::named("web/app")}, true));
    return verdict(
        client::check_acceptor(host, {test::named("web/any"), {}, client::NameMatch::any_host}, true));
  }

  void add_kerberos_contexts() {
    add_reply("Kerberos acceptance", Operation::validate_kerberos,
              [this] { return call_by_kerberos(kDelegationFlag); });
    add_reply("DCE confirmation", Operation::confirm_kerberos,
              [this] { return call_by_kerberos(krb::kDceStyleFlag); });
    add_reply("confined login", Operation::confine, [this] { return call_by_kerberos(0, delegating()); });
    add_reply("service's name", Operation::query_service, [this] { return ask_for_own_names(); });
    add_reply("earlier PVF's login", Operation::log_in, [this] {
      refuse_as_unknown({Operation::query_service});
      const Result<> outcome = ask_for_own_names();
      refuse_as_unknown({});
      return outcome;
    });
  }

  // Returns settings in which krb5.conf alone says where the servers are.
  Settings located_by(std::string_view conf) const {
    Settings located = host;
    located.servers = {.dns_lookup = false};
    located.krb5_conf = std::make_shared<const Krb5Conf>(Krb5Conf::parse(conf));
    return located;
  }

  Result<> log_in_at(const std::string& kdc, const std::string& pas) const {
    const Settings located = located_by(cat("[realms]\nR = {\nkdc = ", kdc, "\nsesame_pas = ", pas,
                                            "\nhttp_anchors = DIR:", folder.path("anchors"), "\n}\n"));
    for (const client::ServerKind kind : {client::ServerKind::kdc, client::ServerKind::pas}) {
      TRY_ASSIGN(servers, client::find_servers(located, "R", kind));
      std::ignore = client::probe_server(located, "R", kind, servers.front());
    }
    const krb::KeySet keys = keys_of("erin");
    return verdict(client::Login::start(located, *client::Cache::in_memory(), test::named("erin"),
                                        client::KeySource::keytab(keys), {}));
  }

  void add_other_ways_in() {
    must(make_folder(folder.path("anchors"), S_IRWXU));
    std::filesystem::copy(host.authority, folder.path("anchors"));
    add_reply("datagrams", kKerberos,
              [this] { return log_in_at(host.servers.kds.front().text(), host.servers.pas.front().text()); });
    add_reply("proxy's replies", kKerberos, [this] { return log_in_at(proxy_url, proxy_url); });
  }

  Result<> use_cache(ByteView file) const {
    TRY_ASSIGN(cache, client::Cache::named(on_disk(file)));
    TRY_ASSIGN(contents, cache->read());
    insist_harmless(client::describe_proof(contents.value).value_or(""));
    TRY_ASSIGN(who, client::Initiator::in_or_by_keytab(cache));
    TRY(open_ecma(who, "web/app", 5));
    return verdict(open_kerberos(who, "web/app"));
  }

  Result<> use_service_keytab() const {
    TRY_ASSIGN(who, new_login("dora"));
    TRY_ASSIGN(login, who.login(host));
    const client::Acceptor acceptor{test::named("host/app")};
    TRY(client::check_acceptor(host, acceptor, true));
    TRY(client::verify_login(host, login, acceptor));
    return verdict(open_kerberos(who, "host/app", kDelegationFlag));
  }

  // Adds an entrance for a file of the domain's folder, which is put back afterwards.
  void add_file(const std::string& name, Scenario scenario) {
    const std::string genuine = folder.read(name);
    add(name, bytes_of(genuine), [this, name, genuine, scenario = std::move(scenario)](ByteView file) {
      folder.write(name, text_of(file));
      const Result<> outcome = scenario();
      folder.write(name, genuine);
      return outcome;
    });
  }

  void add_caches_and_keytabs() {
    const client::Initiator who = must(new_login("dora"));
    client::record_proof(*who.cache,
                         {.credential = {test::named("dora"), {}, test::random_key()}, .method = 2}, {});
    must(open_ecma(who, "web/app", 5));
    must(open_kerberos(who, "web/app"));
    add("cache in use", must(who.cache->bytes()).view(), [this](ByteView file) { return use_cache(file); });
    add_file("service.keytab", [this] { return use_service_keytab(); });
    add_file("client.keytab", [this] { return refresh_logins(); });
  }

  void add_replay_files() {
    const std::string path = folder.path("replay");
    const auto admit = [path](ByteView token, Instant made, Instant time) {
      return client::admit_once(path, token, made + Seconds(300), time);
    };
    const auto remove_files = [path] {
      for (const char* ending : {"", ".forgotten"}) std::filesystem::remove(path + ending);
    };
    add("tokens for the replay file", kReplaySteps, [=, this](ByteView steps) {
      remove_files();
      run_replay_steps(steps, now, admit);
      return Result<>();
    });
    client::ForgottenTimes times;
    times.add({now - Seconds(600), now - Seconds(540)});
    folder.write("replay.forgotten", cat("sesame forgotten 1\n", text_of(times.packed())));
    // The first bucket is full of tokens that may be forgotten.
    Bytes full = to_bytes(bytes_of("sesame replay 1\n"));
    for (std::uint64_t field = 1; field <= 32; ++field) append_big_endian(full, field);
    folder.write("replay", text_of(full));
    const std::string forgotten = folder.read("replay.forgotten");
    const auto admit_with = [=, this](ByteView tokens, ByteView forgotten_times) {
      folder.write("replay", text_of(tokens));
      folder.write("replay.forgotten", text_of(forgotten_times));
      return admit(Bytes(32, 0x40), now, now);
    };
    add("replay file", full, [=](ByteView file) { return admit_with(file, bytes_of(forgotten)); });
    add("forgotten times", bytes_of(forgotten), [=](ByteView file) { return admit_with(full, file); });
  }

  // The servers that it names are only listed, and never asked.
  Result<> list_servers(ByteView conf) const {
    const Settings located = located_by(text_of(conf));
    for (const char* realm : {"R", "S"}) {
      for (const client::ServerKind kind : kServerKinds) {
        const auto servers = client::find_tcp_servers(located, realm, kind);
        if (!servers) insist_harmless(servers.error().message);
      }
    }
    return verdict(client::find_servers(located, "R", client::ServerKind::kdc));
  }

  void add_host_files() {
    add("servers in krb5.conf",
        bytes_of("[realms]\nR = {\nkdc = udp/a\nkdc = [::1]:88\nkdc = https://b/c\nadmin_server = d\n"
                 "sesame_pas = e\nsesame_pas_tls = udp/f:1\n}\n"),
        [this](ByteView conf) { return list_servers(conf); });
    const std::string user = find_user(geteuid()).value().name;
    must(make_folder(folder.path("k5logins"), S_IRWXU));
    add(".k5login", bytes_of("bob@R\ndora@R\n"), [this, user](ByteView file) {
      const Settings located = located_by(
          cat("[libdefaults]\nk5login_authoritative = false\nk5login_directory = ", folder.path("k5logins")));
      folder.write("k5logins/" + user, text_of(file));
      insist(!client::authorize_local_user(located, test::named("erin"), user) ||
                 text_of(file).find("erin@R") != std::string_view::npos,
             "a .k5login admits only those whom it names");
      return client::authorize_local_user(located, test::named("dora"), user);
    });
    add("host-based name", bytes_of(cat(std::string(1, '\0'), "web@App.Example.:1433")), import_any_name);
    add("enterprise name", bytes_of(cat("\4", R"(a/b\@c@d@R)")), import_any_name);
    add("directory name", bytes_of(cat("\5", "CN=dora,O=R")), import_any_name);
  }

  int passwords_set_ = 0;
};

}  // namespace

std::unique_ptr<Target> make_library() {
  return std::make_unique<Library>();
}

}  // namespace sesame::fuzz
