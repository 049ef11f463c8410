// The target "files": what is read from a disk, and names as people type them.
#include "libbase/crypto/authority.hpp"
#include "libbase/crypto/crl.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "libbase/crypto/identity.hpp"
#include "libtoken/ccache/k5identity.hpp"
#include "libtoken/ccache/kcm_connection.hpp"
#include "libtoken/ccache/record_cache.hpp"
#include "libtoken/ccache/types.hpp"
#include "libtoken/context/framing.hpp"
#include "libtoken/ecma/certified.hpp"
#include "libtoken/ecma/first_token.hpp"
#include "libtoken/kerberos/cache_format.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "libtoken/kerberos/session_messages.hpp"
#include "libtoken/spkm/name.hpp"
#include "services/admin/hosts/exchange.hpp"
#include "services/admin/hosts/token.hpp"
#include "services/admin/people/people_file.hpp"
#include "services/admin/policy/bundle.hpp"
#include "services/admin/policy/mit_dump.hpp"
#include "services/admin/policy/policy.hpp"
#include "tests/fuzz/domain_target.hpp"
#include "tools/sesame/inspect.hpp"
#include "tools/sesame/inspect_spnego.hpp"
#include "tools/sesame/inspected_messages.hpp"

namespace sesame::fuzz {
namespace {

Result<> read_keytab(ByteView file) {
  TRY_ASSIGN(keytab, krb::Keytab::decode(file));
  const auto again = krb::Keytab::decode(keytab.encode().view());
  insist(again && again->entries.size() == keytab.entries.size(),
         "a keytab keeps its entries when it is rewritten");
  std::ignore = keytab.keys_of(test::named("web/app"));
  return {};
}

Result<> read_cache(ByteView file) {
  TRY_ASSIGN(cache, krb::CacheContents::decode(file));
  std::vector<krb::CachePatch> patches = cache.configuring("sesame", bytes_of("value"));
  if (const krb::CacheEntry* entry = cache.ticket_for(test::named("krbtgt/R"))) {
    TRY_ASSIGN(credential, entry->credential());
    std::ranges::move(cache.adding(credential), std::back_inserter(patches));
  }
  for (const krb::CachePatch& patch : patches) insist(patch.offset <= file.size(), "a patch leaves no hole");
  return {};
}

Result<> read_principal(ByteView text) {
  TRY_ASSIGN(name, krb::Principal::parse(text_of(text), "R"));
  const auto again = krb::Principal::parse(name.text(), "");
  insist(again ? *again == name : name.text().size() > text.size(), "a principal's text reads back");
  return {};
}

Result<> read_spkm_name(ByteView text) {
  TRY_ASSIGN(name, spkm::Name::parse(text_of(text), "R"));
  std::ignore = spkm::Name::spelled_by(name.wire());
  std::ignore = spkm::Name::parse(name.text());
  return {};
}

Result<> read_certificate(ByteView file) {
  TRY_ASSIGN(certificates, crypto::Certificate::read_all(file));
  const crypto::Certificate& first = certificates.front();
  std::ignore = std::tuple(spkm::Name::holder_of(first).text(), first.dns_names(), first.purposes(),
                           first.not_before(), first.not_after(), first.allows(crypto::KeyUsage::both));
  return {};
}

Result<> show(ByteView file) {
  TRY_ASSIGN(report, user::inspect(file));
  insist_harmless(report.to_text());
  insist_harmless(report.to_json());
  return {};
}

class Files : public DomainTarget {
 public:
  Files() {
    const krb::Credential tgt = must(log_in("alice"));
    krb::Keytab keytab;
    keytab.add(test::named("web/app"), test::random_keys(3), now);
    const Bytes keys = to_bytes(keytab.encode().view());
    Secret cache = krb::encode_cache(tgt, Seconds(3));
    cache.append(must(krb::CacheContents::decode(cache.view()))
                     .configuring("sesame", bytes_of("old"))
                     .back()
                     .bytes.view());
    add("keytab", keys, read_keytab);
    add("cache", cache.view(), read_cache);

    add("principal", bytes_of(R"(web/a\/b\n\@c@R)"), read_principal);
    add("X.500 text", bytes_of(R"(CN=al\,ice; O="Ex ample",2.5.4.6=GB)"), read_spkm_name);
    add("X.500 name", must(crypto::parse_name("CN=alice@R,O=Example")), [](ByteView name) {
      std::ignore = spkm::Name::spelled_by(name);
      return verdict(spkm::Name::directory(name));
    });
    add("endpoint", bytes_of("[::1]:88"),
        [](ByteView text) { return verdict(Endpoint::parse(text_of(text))); });

    add("sesame.toml", bytes_of(folder.read("sesame.toml")),
        [this](ByteView file) { return verdict(Settings::load(on_disk(file))); });
    add("domain.toml", bytes_of(test::kPolicy),
        [this, stored = must(admin::stored_policy(*database))](ByteView file) {
          return verdict(admin::read_policy(on_disk(file), "R", stored, true));
        });
    add_dump(keytab, keys);

    const auto own = must(crypto::Identity::load(settings.pas.signing_key, settings.pas.certificate));
    add("certificate", own.certificate().to_der(), read_certificate);
    add("identity", own.to_pem().view(),
        [](ByteView pem) { return verdict(crypto::Identity::from_pem(pem)); });

    admin::AdminSession session(settings);
    must(admin::export_bundle(session, folder.path("bundle"), {}));
    add("trust bundle", bytes_of(folder.read("bundle")),
        [this](ByteView file) { return verdict(admin::read_bundle(on_disk(file))); });

    const Bytes pac = must(get_pac(tgt));
    const krb::Credential web = must(ticket(tgt, {"web/app"}));
    add("inspect a keytab", keys, show);
    add("inspect a cache", cache.view(), show);
    add("inspect a PAC", pac, show);
    add("inspect a request", tgs_request(tgt, {"web/app"}), show);
    add("inspect an ECMA token", must(ecma::make_first_token({web, {{{pac}}}, 0, {}, now})).token, show);
    add("inspect a Kerberos token", must(krb::initiate_gss({.ticket = web, .now = now})).token, show);
    add_people();
    add_joining();
    add_other_caches(cache.view());
    add_inspected_layers(web);
    add("SESAME's directory name", bytes_of(R"(CN=web/a\;b; S=Martin;OU=#0c0178;O=bull;C=fr)"),
        [](ByteView text) { return verdict(ecma::principal_named(text_of(text), "R")); });
  }

 private:
  void add_other_caches(ByteView cache) {
    add("cache as records", cache, [](ByteView file) -> Result<> {
      TRY_ASSIGN(records, client::CacheRecords::of(file));
      const auto again = client::CacheRecords::of(records.file().view());
      insist(again && again->size() == records.size(), "records that are joined can be split again");
      return {};
    });
    Secret list;
    list.append_big_endian(std::uint32_t{1});
    list.append_counted<std::uint32_t>(must(client::CacheRecords::of(cache)).entries.back().storage.view());
    add("KCM reply", list.view(), [](ByteView results) -> Result<> {
      std::ignore = std::tuple(client::kcm::name_in(results), client::kcm::ids_in(results),
                               krb::decode_principal_record(results));
      TRY_ASSIGN(records, client::kcm::records_in(results));
      for (const ByteView record : records) TRY(krb::decode_entry_record(record));
      return {};
    });
    add("primary cache of a keyring", Bytes{0, 0, 0, 1, 0, 0, 0, 1, 'a'},
        [](ByteView payload) { return verdict(client::keyring_primary_in(payload)); });
    add("primary cache of a folder", bytes_of("tktA\n"), [](ByteView file) -> Result<> {
      TRY_ASSIGN(name, client::dir_primary_in(text_of(file)));
      insist(name.find('/') == std::string::npos, "the primary cache is in the folder");
      return {};
    });
    add(".k5identity", bytes_of("# Mine.\nbob realm=R service=w* host=[a-z]pp\n"),
        [](ByteView file) -> Result<> {
          if (client::client_in_k5identity(text_of(file), test::named("web/app"), "R")) return {};
          return fail(cause::not_found, "no line applies");
        });
  }

  void add_people() {
    const auto feed = [this](ByteView file) -> Result<> {
      TRY_ASSIGN(listed, admin::read_people(on_disk(file)));
      for (const std::string& warning : listed.warnings) insist_harmless(warning);
      for (const admin::Person& person : listed.people) insist(!person.name.empty(), "a person has a name");
      return {};
    };
    add("people in CSV",
        bytes_of("sep=;\r\nname;Full name;groups;expires;x\r\n'007;\"A \"\"B\"\"\";a|b;2031-05-17 9:30\r\n"),
        feed);
    add("people in LDIF",
        bytes_of("version: 1\ndn: uid=a,o=x\nuid: a\ncn:: Wm/Dqw==\nmemberOf: cn=b\\2C,\n o=x\n\n"
                 "dn: cn=g,o=x\nuniqueMember: uid=a,o=x#'01'B\nmemberUid: b\n"),
        feed);
  }

  void add_joining() {
    const Bytes value(admin::JoinToken::kValueSize, 7);
    const admin::JoinToken token{"R", "far", {{"::1", 749}, {"two", 749}}, value, Secret::copy_of(value)};
    add("invitation's token", bytes_of(token.text()),
        [](ByteView text) { return verdict(admin::JoinToken::parse(text_of(text))); });
    const admin::HostRequest request{"far", value, value, admin::JoinRequest{value, value}};
    add("host's call", der::encode(admin::HostCall{1, {{}, request}, {{0, value}}, value}),
        [](ByteView body) { return verdict(admin::HostCall::decode(body)); });
  }

  void add_inspected_layers(const krb::Credential& web) {
    const Bytes token = must(krb::initiate_gss({.ticket = web, .now = now})).token;
    const Bytes offer = der::encode_tagged(der::context(0), user::NegTokenInit{{krb::kMechanism}, {}, token});
    add("inspect SPNEGO's offer", frame(user::kSpnego, der::Any{offer}), show);
    const Bytes reply = der::encode(krb::ApReply{.encrypted = {23, 1, Bytes(40, 7)}});
    const user::NegTokenResp response{user::NegTokenResp::State::request_mic, krb::kMechanism, reply, reply};
    add("inspect SPNEGO's response", der::encode_tagged(der::context(1), response), show);
    add("inspect a Negotiate header", bytes_of("WWW-Authenticate: Negotiate oQcwBaADCgEC\r\n"), show);
    add("inspect a KRB-SAFE",
        der::encode(user::SafeMessage{.body = {reply}, .checksum = {-138, Bytes(16, 7)}}), show);
    const Bytes keys = der::encode(krb::EncCredentialPart{{{{18, web.session_key.bytes()}}}});
    add("inspect a KRB-CRED",
        der::encode(krb::CredentialMessage{.tickets = {{web.ticket}}, .encrypted = {0, {}, keys}}), show);

    const Bytes message = der::encode(krb::PrivateMessage{.encrypted = {18, {}, Bytes(40, 7)}});
    const std::size_t size = 3 * sizeof(std::uint16_t) + reply.size() + message.size();
    Bytes change;
    append_big_endian(change, static_cast<std::uint32_t>(size));
    for (const std::size_t field : {size, std::size_t{1}, reply.size()})
      append_big_endian(change, static_cast<std::uint16_t>(field));
    append(change, reply);
    append(change, message);
    add("inspect a password change over TCP", change, show);
  }

  void add_dump(const krb::Keytab& stash, ByteView stash_file) {
    krb::Cipher master(stash.keys_of(test::named("web/app")).front().key, krb::Usage::mit_database);
    const Bytes sealed = master.encrypt({test::random_key().bytes()});
    const std::string dump =
        cat("kdb5_util load_dump version 7\nprinc\t38\t7\t2\t1\t0\talice@R\t128\t86400\t0\t0\t0\t0\t0\t0\t",
            "1\t4\t00000060\t11\t4\t61006200\t2\t1\t18\t", sealed.size() + 2, "\t2000", to_hex(sealed),
            "\t4\t2\t5261\t-1;\n", "policy\tdefault\t0\t0\t1\t1\t1\t0\t0\t0\t0\t0\t0\t0\t-\t0\n");
    add("MIT dump", bytes_of(dump), [this, path = folder.write("stash", text_of(stash_file))](ByteView file) {
      return verdict(admin::read_mit_dump(on_disk(file), path));
    });
    add("MIT stash", stash_file, [this, path = folder.write("dump", dump)](ByteView file) {
      return verdict(admin::read_mit_dump(path, on_disk(file)));
    });
  }
};

}  // namespace

std::unique_ptr<Target> make_files() {
  return std::make_unique<Files>();
}

}  // namespace sesame::fuzz
