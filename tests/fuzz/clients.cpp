// The target "clients": what the library hears from a KDC, and what programs and administrators hand over.
#include <filesystem>

#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/dns.hpp"
#include "libtoken/client/host_realm.hpp"
#include "libtoken/client/kdc_client.hpp"
#include "libtoken/client/local_names.hpp"
#include "libtoken/client/password_change.hpp"
#include "libtoken/client/proxy_client.hpp"
#include "libtoken/client/server_address.hpp"
#include "libtoken/gss/mechanisms.hpp"
#include "libtoken/interposer/credential_token.hpp"
#include "libtoken/kerberos/cache_format.hpp"
#include "libtoken/kerberos/otp_messages.hpp"
#include "libtoken/kerberos/proxy_messages.hpp"
#include "libtoken/spake/group.hpp"
#include "services/admin/certificates/hosts.hpp"
#include "services/admin/directory/standing.hpp"
#include "services/ldap/syntax.hpp"
#include "services/ldap/url.hpp"
#include "services/runtime/server.hpp"
#include "tests/fuzz/domain_target.hpp"
#include "tests/login/relay.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/ports.hpp"

namespace sesame::fuzz {
namespace {

constexpr const char* kMoreKrb5Conf = R"(
[libdefaults]*
default_keytab_name = "/a\t%{uid}"
[domain_realm]
.b.c = S
[realms]
R =
{
auth_to_local = RULE:[2:$2@$0](app@.)s/@R//g
auth_to_local = DEFAULT
auth_to_local_names = {
a = b
}*
}
)";

Result<> use_krb5_conf(ByteView text) {
  const auto conf = std::make_shared<const Krb5Conf>(Krb5Conf::parse(text_of(text)));
  if (const std::optional<Error>& fault = conf->fault()) {
    insist_harmless(fault->message);
    insist(conf->sections({}).empty(), "a broken krb5.conf has no settings");
    return Failure(*fault);
  }
  const ClientSettings own{.realm = "R", .krb5_conf = conf};
  insist(!client::realm_of_host(own, "a.b.c:1").empty(), "a host has a realm");
  TRY(expand_path_tokens(conf->value({"libdefaults", "default_keytab_name"}).value_or("")));
  TRY(client::parse_conf_address(conf->value({"realms", "R", "kpasswd_server"}).value_or(""), 464));
  // With repetition the C library's regular expressions can take any time. Only an administrator writes them.
  for (const std::string& rule : conf->values({"realms", "R", "auth_to_local"})) {
    if (rule.find_first_of("*+?{\\") != std::string::npos) return {};
  }
  return verdict(client::local_name_of(own, test::named("web/app")));
}

class Clients : public DomainTarget {
 public:
  Clients() {
    start_kdc();
    add_replies();
    add_credentials();
    add_host_package();
    add("LDAP name", bytes_of(R"(cn=St\2caff+uid=#04024869,ou=groups,dc=example)"),
        [](ByteView text) { return verdict(ldap::Name::parse(std::string(text_of(text)))); });
    add_login_steps();
    add_anonymous_login();
    add_password_change();
    add_interposed_credential();
    add_server_finding();
    add("LDAP time", bytes_of("20260101123000.25-0500"), [](ByteView text) -> Result<> {
      if (admin::parse_generalized_time(text_of(text))) return {};
      return fail(cause::malformed, "it is no time");
    });
    add("LDAP URL", bytes_of("ldaps://[::1]:636/ou=far%20away,dc=example??sub"),
        [](ByteView text) { return verdict(ldap::Url::parse(std::string(text_of(text)))); });
  }

 private:
  using Forge = std::function<Bytes(ByteView genuine)>;

  void start_kdc() {
    clients_settings_.servers.kds = {{"127.0.0.1", ports_.spare()}};
    listeners_.push_back(must(runtime::listen_on(clients_settings_.servers.kds.front(), false)));
    const auto generation = std::make_shared<runtime::ServiceGeneration>(runtime::TrafficOptions{1U << 20U});
    // The replies are the domain's own, after `forge_` has changed them.
    generation->handlers.push_back(
        std::make_unique<test::FunctionHandler>([this](const runtime::Request& request) {
          const std::scoped_lock lock(forging_);
          return Secret::copy_of(forge_(send_to_kds(request.message)));
        }));
    kdc_.emplace(listeners_, generation);
  }

  Result<> exchange(bool is_login, Forge forge) {
    {
      const std::scoped_lock lock(forging_);
      forge_ = std::move(forge);
    }
    if (!is_login)
      return verdict(client::request_ticket(clients_settings_, tgt_, test::named("web/app"), now));
    return verdict(client::request_initial_ticket(clients_settings_, tgt_.client, tgt_.server,
                                                  client::KeySource::keytab(keys_)));
  }

  // The genuine answer's nonce and checksum go into a changed one, so that it is not refused for those alone.
  static Bytes with_part(krb::KdcReply reply, const krb::Key& key, krb::Usage usage, ByteView plaintext) {
    const Secret sealed = must(krb::decrypt(key, usage, reply.encrypted));
    const der::Tag tag = sealed.view().front();
    const auto genuine = must(der::decode_tagged<krb::EncKdcReplyPart>(tag, sealed.view()));
    auto part = der::decode_tagged<krb::EncKdcReplyPart>(tag, plaintext);
    if (part) {
      part->nonce = genuine.nonce;
      if (part->padata && !part->padata->empty() && genuine.padata)
        part->padata->front() = genuine.padata->front();
    }
    reply.encrypted = krb::encrypt(key, usage, part ? ByteView(der::encode_tagged(tag, *part)) : plaintext);
    return krb::encode_message(reply);
  }

  void add_reply(const std::string& name, std::int32_t type, const krb::Key& key, krb::Usage usage) {
    const bool is_login = type == krb::kAsRep;
    const auto reply_in = [type](ByteView message) {
      return krb::decode_message<krb::KdcReply>(message, type);
    };
    Bytes sample;
    must(exchange(is_login, [&](ByteView genuine) { return sample = to_bytes(genuine); }));
    add(name, sample, [=, this](ByteView message) {
      return exchange(is_login, [=, changed = to_bytes(message)](ByteView genuine) {
        const auto real = reply_in(genuine);
        auto forged = reply_in(changed);
        if (!real || !forged) return real ? changed : to_bytes(genuine);
        forged->encrypted.cipher = real->encrypted.cipher;
        return krb::encode_message(*forged);
      });
    });
    add(name + "'s part", must(krb::decrypt(key, usage, must(reply_in(sample)).encrypted)).view(),
        [=, this, &key](ByteView plaintext) {
          return exchange(is_login, [=, &key, changed = to_bytes(plaintext)](ByteView genuine) {
            const auto real = reply_in(genuine);
            return real ? with_part(*real, key, usage, changed) : to_bytes(genuine);
          });
        });
  }

  void add_replies() {
    add("challenge", send_to_kds(as_request("host/app", {}, std::nullopt)), [this](ByteView message) {
      return exchange(true, [changed = to_bytes(message)](ByteView genuine) {
        return krb::is_message(genuine, krb::kError) ? changed : to_bytes(genuine);
      });
    });
    add_reply("AS-REP", krb::kAsRep, keys_.front().key, krb::Usage::as_reply);
    add_reply("TGS-REP", krb::kTgsRep, tgt_.session_key, krb::Usage::tgs_reply_session_key);
  }

  // One that names a file is not followed there, and one that may name another cache is not even imported.
  static Result<> use_credential(ByteView exported) {
    for (const std::string_view type : {"DIR:", "KCM:", "KEYRING:"}) {
      if (text_of(exported).find(type) != std::string_view::npos) return {};
    }
    TRY_ASSIGN(mechanism, gss::find_mechanism(der::Oid()));
    TRY_ASSIGN(credential, gss::Credential::imported(*mechanism, exported));
    for (const auto& cache : {credential.initiator.cache, credential.initiator.delegated}) {
      if (cache && cache->path()) return {};
    }
    std::ignore = std::tuple(credential.owner(), credential.initiator.request(), credential.exported());
    return verdict(credential.expires());
  }

  void add_interposed_credential() {
    const gss::Credential own{must(gss::find_mechanism(der::Oid())), GSS_C_INITIATE, {tgt_.client}};
    const Secret joined = interposer::CredentialToken{bytes_of("[]"), must(own.exported()).view()}.encode();
    add("interposer's credential", joined.view(), [](ByteView token) -> Result<> {
      TRY_ASSIGN(parts, interposer::CredentialToken::decode(token));
      return use_credential(parts.own);
    });
  }

  void add_credentials() {
    const gss::Mechanism* mechanism = must(gss::find_mechanism(der::Oid()));
    const auto cache = client::Cache::in_memory();
    must(cache->replace(krb::encode_cache(tgt_, {}).view()));
    const gss::Credential own{
        mechanism, GSS_C_INITIATE, {tgt_.client, cache, rpc::PacRequest{.role = "clerk"}}};
    add("exported credential", must(own.exported()).view(), use_credential);

    const Bytes pac = must(get_pac(must(log_in("alice"))));
    const rpc::Delegation delegation{.initiator = {"alice@R", must(pac::Claims::of(pac))},
                                     .delegate = "web/app@R",
                                     .expires = now + Seconds(3600),
                                     .pacs = {pac}};
    add("delegated credential", must(client::cache_holding(delegation)).view(),
        [mechanism](ByteView contents) -> Result<> {
          TRY_ASSIGN(credential, gss::Credential::delegated(*mechanism, contents));
          TRY_ASSIGN(exported, credential.exported());
          return use_credential(exported.view());
        });
  }

  void add_host_package() {
    admin::AdminSession session(settings);
    must(admin::add_host(session, {"second", folder.path("package"), "server.test"}));
    add("host package", bytes_of(folder.read("package")), [this](ByteView file) {
      std::filesystem::remove_all(folder.path("second"));
      return verdict(admin::install_host(on_disk(file), folder.path("second")));
    });
  }

  // Logs in by SPAKE. `forge` gets the answer to the request with that number, or else its armored plaintext.
  Result<> log_in_by_steps(bool is_armored, int step, const Forge& forge) {
    client::KeySource keys = client::KeySource::keytab(keys_);
    keys.typed_password = bytes_of("a password");
    armor_.clock_offset = now - current_time();
    const auto transport = [&](ByteView request) -> Result<Secret> {
      const Bytes answer = send_to_kds(request);
      if (--step != 0) return Secret::copy_of(answer);
      if (!is_armored) return Secret::copy_of(forge(answer));
      const krb::Key key = test::armor_key_of(request, armor_.credential);
      return Secret::copy_of(test::with_armored_plaintext(answer, key, forge));
    };
    return verdict(client::request_initial_ticket(
        settings, {.client = tgt_.client,
                   .server = tgt_.server,
                   .keys = &keys,
                   .ask_code = []() -> Result<Secret> { return Secret::copy_of(bytes_of("123456")); },
                   .armor = is_armored ? &armor_ : nullptr,
                   .spake_groups = spake::kGroups,
                   .transport = transport}));
  }

  // The sample stands for the answer of each later login, which differs from it in its random values.
  void add_live_message(const std::string& name, const std::function<Result<>(const Forge&)>& log_in_with,
                        const std::function<Bytes(ByteView changed, ByteView genuine)>& adapt) {
    Bytes sample;
    must(log_in_with([&](ByteView genuine) { return sample = to_bytes(genuine); }));
    add(name, sample, [=](ByteView changed) {
      return log_in_with([&](ByteView genuine) {
        return same_bytes(changed, sample) ? to_bytes(genuine) : adapt(changed, genuine);
      });
    });
  }

  static Bytes unadapted(ByteView changed, ByteView /*genuine*/) { return to_bytes(changed); }

  template <class Message>
  static Bytes with_genuine_nonce(ByteView changed, ByteView genuine) {
    auto message = der::decode<Message>(changed);
    if (!message) return to_bytes(changed);
    message->nonce = must(der::decode<Message>(genuine)).nonce;
    return der::encode(*message);
  }

  void add_login_steps() {
    add_live_message(
        "SPAKE challenge", [this](const Forge& forge) { return log_in_by_steps(false, 2, forge); },
        unadapted);
    for (const auto& [name, step] :
         {std::pair("armored offer", 1), {"armored challenge", 2}, {"armored reply", 3}}) {
      add_live_message(
          name, [this, number = step](const Forge& forge) { return log_in_by_steps(true, number, forge); },
          with_genuine_nonce<krb::FastResponse>);
    }
    // The account has no token, so the AS answers a code as it does a request with no proof.
    const krb::OtpChallenge sample{.nonce = bytes_of("nonce"),
                                   .tokens = {{.flags = {krb::OtpFlag::collect_pin}}}};
    add("challenge for a code", der::encode(sample), [this](ByteView challenge) {
      const Result<> outcome = log_in_by_steps(true, 1, [&](ByteView genuine) {
        auto response = must(der::decode<krb::FastResponse>(genuine));
        response.padata.push_back({krb::kPaOtpChallenge, to_bytes(challenge)});
        return der::encode(response);
      });
      insist(!outcome, "a code logs in no account without a token");
      return outcome.failed_with(cause::malformed) ? outcome : Result<>();
    });
  }

  Result<> log_in_anonymously(const Forge& forge_reply, const Forge& forge_key_info) {
    anonymous_kdc_.change_key_info = forge_key_info;
    const ClientSettings trusting{.realm = "R", .authority = folder.path("anonymous/authority.pem")};
    return verdict(client::request_armor(trusting, "R", [&](ByteView request) -> Result<Secret> {
      const Bytes answer = anonymous_kdc_.answer(request);
      return Secret::copy_of(krb::is_message(answer, krb::kError) ? answer : forge_reply(answer));
    }));
  }

  void add_anonymous_login() {
    anonymous_kdc_.certify();
    must(make_folder(folder.path("anonymous"), S_IRWXU));
    folder.write("anonymous/authority.pem", anonymous_kdc_.authority.certificate.to_pem());
    add_live_message(
        "PKINIT reply", [this](const Forge& forge) { return log_in_anonymously(forge, to_bytes); },
        unadapted);
    add_live_message(
        "KDC's key info", [this](const Forge& forge) { return log_in_anonymously(to_bytes, forge); },
        with_genuine_nonce<krb::KdcDhKeyInfo>);
  }

  void add_server_finding() {
    const auto read_records = [](client::DnsType type) {
      return [type](ByteView response) -> Result<> {
        TRY_ASSIGN(answer, client::read_dns_answer(response, type));
        for (const client::DnsRecord& record : client::in_order_of_use(answer.records, std::identity())) {
          TRY_ASSIGN(server, type == client::DnsType::uri
                                 ? client::parse_uri_address(record.target, 88)
                                 : client::parse_srv_address(record.target, record.port, {}));
          insist_harmless(server.text());
        }
        return {};
      };
    };
    const std::string head = "0000 8180 0001 0001 0000 0000 016100 0021 0001 c00c";
    add("SRV answer", test::from_hex(head + "0021 0001 0000012c 000a 0001 0002 0058 016b c00c"),
        read_records(client::DnsType::srv));
    Bytes with_uri = test::from_hex(head + "0100 0001 0000012c 001f 0001 0002");
    append(with_uri, bytes_of("krb5srv:m:kkdcp:https://p/a"));
    add("URI answer", with_uri, read_records(client::DnsType::uri));
    const Bytes body = krb::encode_proxied({bytes_of("reply")});
    add("proxy's response",
        bytes_of(cat("HTTP/1.1 200 OK\r\nContent-Length: ", body.size(), "\r\n\r\n", text_of(body))),
        [](ByteView response) { return verdict(client::read_proxy_response(response)); });
  }

  void add_password_change() {
    const auto change = std::make_shared<client::PasswordChange>(
        client::InitialTicket{must(log_in("bob", {"kadmin/changepw"}))}, bytes_of("a new password"));
    const runtime::Peer peer{.address = "client", .port = settings.as.password_listen.at(0).port};
    add("password server's reply", as_handler->handle(change->message(), peer, now).reply.view(),
        [change](ByteView reply) { return change->read_reply(reply); });
    add("krb5.conf", bytes_of(folder.read("krb5.conf") + kMoreKrb5Conf), use_krb5_conf);
  }

  krb::KeySet keys_ = keys_of("host/app");
  krb::Credential tgt_ = must(log_in("host/app"));
  client::InitialTicket armor_{must(log_in("host/app"))};
  test::AnonymousKdc anonymous_kdc_;
  Settings clients_settings_ = settings;
  test::Ports ports_;
  std::mutex forging_;
  Forge forge_;
  std::vector<runtime::Listener> listeners_;
  std::optional<runtime::Server> kdc_;
};

}  // namespace

std::unique_ptr<Target> make_clients() {
  return std::make_unique<Clients>();
}

}  // namespace sesame::fuzz
