// The PVF's verdict on first tokens, and what it takes from the PAS to reach one.
#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/authority.hpp"
#include "libtoken/ecma/first_token.hpp"
#include "libtoken/rpc/service_query.hpp"
#include "services/revocation/revocations.hpp"
#include "tests/services/handlers.hpp"
#include "tests/support/revocations.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;

class Pvf : public Handlers {
 protected:
  using Handlers::Handlers;
  ecma::FirstToken propose(Bindings bindings = {}) const {
    std::vector<pac::CertAndEcv> presented;
    presented.reserve(pacs.size());
    for (const Bytes& each : pacs) presented.push_back({{each}, control_values});
    return must(ecma::make_first_token({held, presented, 0, bindings, now + clients_lead}));
  }

  Result<Opened<rpc::Acceptance>> validate(const rpc::ValidateRequest& request,
                                           std::optional<uid_t> user = kWebUser,
                                           rpc::Operation operation = rpc::Operation::validate) const {
    const Bytes message = rpc::encode_request(operation, der::encode(request));
    TRY_ASSIGN(reply, rpc::decode_reply(
                          pvf_handler->handle(message, {"application", false, user}, now).reply.view()));
    TRY_ASSIGN(acceptance, der::decode<rpc::Acceptance>(reply.view()));
    return Opened<rpc::Acceptance>{std::move(reply), std::move(acceptance)};
  }

  Result<Opened<rpc::Acceptance>> present() const { return validate({propose().token}); }

  krb::Credential tgt = must(log_in("alice"));
  krb::Credential held = must(ticket(tgt, {"web/app"}));
  std::vector<Bytes> pacs{must(get_pac(tgt))};
  std::optional<pac::ExternalControlValues> control_values;
  Duration clients_lead{};
};

TEST_F(Pvf, ReleasesAttributesAndDialogueKeysButNotTheBasicKey) {
  const ecma::FirstToken first = propose();
  const auto accepted = must(validate({first.token, "web/app@R"}));
  const ContextFacts expected{"alice@R",
                              "web/app@R",
                              {{"urn:sesame:access-identity", {"alice"}},
                               {"urn:sesame:role", {"clerk"}},
                               {"urn:sesame:primary-group", {"staff"}},
                               {"urn:sesame:group", {"staff", "finance"}},
                               {"urn:sesame:audit-identity", {"alice@R"}},
                               {"urn:sesame:issuer-domain", {"R"}}},
                              0,
                              now + 10h};
  EXPECT_EQ(der::encode(accepted->facts), der::encode(expected));
  EXPECT_EQ(to_hex(accepted->integrity_key), to_hex(first.keys.integrity.view()));
  EXPECT_EQ(to_hex(accepted->confidentiality_key), to_hex(first.keys.confidentiality.view()));
  EXPECT_EQ(text_of(accepted.storage.view()).find(text_of(held.session_key.bytes())), std::string::npos);
  EXPECT_CONTAINS(last_audit_line(), R"("verdict":"granted")");
}

TEST_F(Pvf, ContextEndsWithItsTicketOrItsPac) {
  settings.pas.pac_lifetime = 2h;
  pacs = {must(get_pac(tgt))};
  EXPECT_EQ(must(present())->facts.expires, now + 2h);
  held = must(ticket(tgt, {.server = "web/app", .till = now + 1h}));
  EXPECT_EQ(must(present())->facts.expires, now + 1h);
  now += 2h;
  EXPECT_FAILS(present(), cause::ticket_expired);
  held = must(ticket(tgt, {"web/app"}));
  EXPECT_FAILS(present(), cause::pac_expired);
}

TEST_F(Pvf, NeedsAPacAndNoControlValueInTheClear) {
  control_values = {.values = {.clear = std::vector<pac::ControlValue>()}};
  EXPECT_FAILS(present(), cause::pac_protection);
  control_values.reset();
  pacs.push_back(pacs.front());
  EXPECT_FAILS(present(), cause::bad_chain, "not linked");
  pacs.clear();
  EXPECT_FAILS(present(), cause::no_pac);
}

TEST_F(Pvf, PacMustBeThisLoginsAndForThisTarget) {
  pacs = {must(get_pac(tgt, {"accountant"}))};
  EXPECT_FAILS(present(), cause::pac_wrong_target);
  held = must(ticket(tgt, {"ledger/app"}));
  EXPECT_OK(present());
  held = must(ticket(must(log_in("bob")), {"ledger/app"}));
  EXPECT_FAILS(present(), cause::pac_wrong_presenter);
}

TEST_F(Pvf, PpidCountsOnlyFromTheRealmThatIssuedThePac) {
  held = remade(std::move(held), [](auto& part) { part.client_realm = "OTHER"; });
  EXPECT_FAILS(present(), cause::pac_wrong_presenter);
}

TEST_F(Pvf, AnonymousOrRestrictedTicketIsRefused) {
  held = remade(std::move(held), [](auto& part) { part.flags.set(krb::TicketFlag::anonymous); });
  EXPECT_FAILS(present(), cause::anonymous_ticket);
  held = remade(must(ticket(tgt, {"web/app"})), [](auto& part) { part.authorization->push_back({777, {}}); });
  EXPECT_FAILS(present(), cause::forbidden, "777");
  held = remade(must(ticket(tgt, {"web/app"})), [](auto& part) {
    part.flags = {};
    part.transited.contents = bytes_of("ELSEWHERE");
  });
  EXPECT_FAILS(present(), cause::untrusted_path);
}

TEST_F(Pvf, TicketCannotBeRedirectedToAnotherApplication) {
  held.server = named("ledger/app");
  EXPECT_FAILS(present(), cause::wrong_ticket);
  auto relabelled = must(der::decode<krb::Ticket>(held.ticket));
  relabelled.server = held.server.wire();
  held.ticket = der::encode(relabelled);
  EXPECT_FAILS(present(), cause::bad_key_block);
}

TEST_F(Pvf, ServesOnlyWhatThePasListsNow) {
  const auto serve_with = [&](std::string_view keys) {
    std::string policy(kPolicy);
    const std::string_view usual = R"(, run_as = "901")";
    apply(policy.replace(policy.find(usual), usual.size(), keys));
  };
  serve_with(R"(, run_as = "901", disabled = true)");
  EXPECT_FAILS(present(), cause::not_served_here);
  serve_with("");
  EXPECT_FAILS(present(), cause::not_callers_service, "no run_as");
  serve_with(R"(, run_as = "901")");
  EXPECT_OK(present());
}

TEST_F(Pvf, RefusedTokenIsNotUsedUpAndAnAcceptedOneIs) {
  const Bytes token = propose(bytes_of("channel")).token;
  for (const std::optional<uid_t> user : {std::optional<uid_t>(), {0}, {kPvfUser}}) {
    EXPECT_FAILS(validate({token}, user), cause::not_callers_service);
  }
  EXPECT_FAILS(validate({token, "ledger/app@R"}), cause::not_callers_service);
  EXPECT_FAILS(validate({token}, kWebUser, rpc::Operation::get_pac), cause::unsupported);
  EXPECT_FAILS(validate({.token = token, .bindings = bytes_of("other")}), cause::wrong_channel_bindings);
  EXPECT_EQ(must(validate({.token = token, .bindings = bytes_of("channel")}))->facts.flags,
            kChannelBoundFlag);
  EXPECT_FAILS(validate({token}), cause::replay);
}

TEST_F(Pvf, TokenIsSealedWithTheTicketsKeyAndIsRecent) {
  clients_lead = 301s;
  EXPECT_FAILS(present(), cause::clock_ahead);
  clients_lead = -301s;
  EXPECT_FAILS(present(), cause::clock_behind);
  clients_lead = {};
  held.session_key = random_key();
  EXPECT_FAILS(present(), cause::bad_aef_seal);
}

TEST_F(Pvf, DomainWhoseClockJumpsAndReturnsAdmitsNoReplayAndServesAgain) {
  const Bytes used = propose().token;
  EXPECT_OK(validate({used}));
  const Instant before = now;
  for (const Duration jump : std::array<Duration, 3>{1h, 24h * 400, -24h}) {
    now = before + jump;
    EXPECT_FALSE(validate({used}));
    EXPECT_EQ(present().has_value(), jump == 1h);
    now = before;
    EXPECT_FAILS(validate({used}), cause::replay);
  }
  EXPECT_OK(present());
}

TEST_F(Pvf, NothingIsGrantedThatCannotBeAudited) {
  EXPECT_OK(present());
  break_audit_log();
  EXPECT_FAILS(present(), cause::internal, "the server has a fault");
}

TEST_F(Pvf, RevocationEndsPacsAndLoginsAndAnOldListUndoesNothing) {
  const client::KnownDomain blank({"R", host_context().authority});
  Secret old_list;
  const auto record = [&](ByteView request) {
    return Secret::copy_of((old_list = must(get_revocation_feed(request))).view());
  };
  must(blank.updated(record, now));
  EXPECT_OK(present());

  must(store::revoke(*database, account("alice"), settings, now));
  hear_revocations();
  EXPECT_FAILS(present(), cause::pac_revoked);
  EXPECT_FAILS(blank.updated([&](ByteView) { return Secret::copy_of(old_list.view()); }, now), cause::replay);

  // The PAS forgets, as after a restore from a backup, and lists something else.
  const store::Record lost = must(database->records(store::kRevokedTable)).at(0);
  must(database->remove_record(store::kRevokedTable, lost.name));
  must(store::revoke(*database, account("bob"), settings, now));
  hear_revocations();
  EXPECT_FAILS(present(), cause::pac_revoked);

  must(store::revoke(*database, account("alice"), settings, now + 1s));
  pacs = {must(get_pac(tgt))};
  EXPECT_OK(present());

  // A PAC that bears the newest stamp does not save a ticket of an ended login.
  const auto ticket_for_pas = must(ticket(tgt, {"pas/R"}));
  must(store::revoke(*database, account("alice"), settings, now + 2s));
  pacs = {must(get_pac(tgt))};
  const pac::Revocation ended{account("alice").id, 0, now + 1s, now + 1h};
  store::Record logins_only{"another"};
  ended.append_for_first_release(logins_only.contents);
  must(database->put_record("revocations", logins_only));
  hear_revocations();
  EXPECT_FAILS(present(), cause::login_revoked);

  must(store::revoke(*database, account("alice"), settings, now, now + 1s));
  EXPECT_FAILS(call_pas(ticket_for_pas, rpc::Operation::get_pac, der::encode(rpc::PacRequest{})),
               cause::login_revoked);
  EXPECT_EQ(must(store::prune_revocations(*database, settings, now + 25h)), 0U);
  EXPECT_EQ(must(store::prune_revocations(*database, settings, now + 50h)), 1U);
  EXPECT_EQ(must(store::prune_revocations(*database, settings, now + 24h * 32)), 4U);
  EXPECT_FAILS(store::check_login(*database, account("alice"), {now}), cause::login_revoked);
}

TEST_F(Pvf, LongRevocationListComesInPagesAndSurvivesARestart) {
  constexpr std::int64_t kCount = rpc::RevocationFeedPage::kPageSize + 5;
  must(database->transaction(store::Access::write, [&]() -> Result<> {
    for (std::int64_t id = 1; id <= kCount; ++id) {
      store::Record record{cat(id)};
      pac::Revocation{id, 1, {}, now + 1h}.append_for_first_release(record.contents);
      TRY(database->put_record("revocations", record));
    }
    return {};
  }));
  int calls = 0;
  const auto ask = [&](ByteView request) { return ++calls, get_revocation_feed(request); };
  const client::KnownDomain blank({"R", host_context().authority});
  const client::KnownDomain known = must(must(blank.updated(ask, now)).updated(ask, now));
  EXPECT_EQ(calls, 3);
  EXPECT_EQ(must(client::KnownDomain(blank.trust()).restored(known.stored(), now)).revocations()->size(),
            kCount);
}

TEST_F(Pvf, LogsInOnlyForTheCallersOwnService) {
  EXPECT_OK(present());
  const auto log_in_as = [&](std::string_view name, uid_t user) {
    return rpc::decode_reply(
        pvf_handler
            ->handle(rpc::encode_request(rpc::Operation::log_in, bytes_of(name)), {"", false, user}, now)
            .reply.view());
  };
  EXPECT_FAILS(log_in_as("web/app@R", kWebUser + 1), cause::not_callers_service);
  for (const char* name : {"host/app@R", "old/app@R", "pvf/app/R@R", "alice@R"})
    EXPECT_FAILS(log_in_as(name, kWebUser), cause::not_served_here);
}

class Briefings : public Handlers {
 protected:
  // A revocation feed from a PAS with such a certificate.
  Result<client::KnownDomain> with_signer(
      const crypto::Authority& authority, std::string_view name, bool has_its_key = true,
      const std::function<void(rpc::RevocationFeedPage&)>& change = nullptr) const {
    const krb::Principal subject = named(name);
    const auto key = crypto::PrivateKey::generate();
    const Bytes certificate =
        authority
            .issue(key.public_key(), der::encode(krb::CertifiedName{subject.realm, subject.wire()}), terms)
            .to_der();
    const auto ask = [&](ByteView request) {
      const Bytes nonce = must(der::decode<rpc::RevocationFeedRequest>(request)).nonce;
      rpc::RevocationFeedPage contents{
          .domain = "R", .issued = now, .nonce = nonce, .signer_certificates = {certificate}};
      if (change) change(contents);
      const Bytes page = der::encode(contents);
      return der::encode<Secret>(
          rpc::SignedRevocationFeedPage{{page}, (has_its_key ? key : authority.key).sign(page)});
    };
    return client::KnownDomain({"R", ours.certificate}).updated(ask, now);
  }

  Result<uid_t> user_for(std::optional<std::string> run_as, bool is_one_user) const {
    const rpc::ServedList list{{{"web/app@R", std::move(run_as)}}};
    return pvf::make_served_applications({list}, {"R", ours.certificate, kPvfUser, is_one_user})
        .applications.at("web/app@R")
        .user;
  }

  // What a PVF that restarts with this file, and knows of no server to ask, goes by at `time`.
  Result<std::shared_ptr<const pvf::ServedApplications>> restored(const rpc::ServedList& list, Instant time) {
    const Bytes encoded = der::encode(list);
    must(replace_file(path_in(settings.pvf.state, "briefing"),
                      der::encode(pvf::StoredBriefing{.fetched_at = now, .list = {encoded}}), kPrivateFile));
    settings.servers = {};
    const krb::KeySet keys = keys_of("pvf/app/R");
    pvf::PasSync keeper(settings, keys, host_context());
    keeper.start();
    return keeper.current(time);
  }

  crypto::CertificateSpec terms{"name", now - 1h, now + 1h};
  crypto::Authority ours = crypto::Authority::create(terms);
};

TEST_F(Briefings, SignerIsThisDomainsPasAsItsAuthorityVouchesNow) {
  EXPECT_EQ(must(with_signer(ours, "pas/R")).signers().at(0).name, "pas/R@R");
  EXPECT_FAILS(with_signer(ours, "pas/R", false), cause::untrusted_signer, "not signed by");
  for (const char* name : {"alice", "pvf/app/R", "pas/R@OTHER", "pas/OTHER"}) {
    EXPECT_FAILS(with_signer(ours, name), cause::untrusted_signer, "not for") << name;
  }
  EXPECT_FAILS(with_signer(crypto::Authority::create(terms), "pas/R"), cause::untrusted_signer);
  now += 2h;
  EXPECT_FAILS(with_signer(ours, "pas/R"), cause::untrusted_signer);
}

// The name becomes part of a path in the PVF's state folder.
TEST_F(Briefings, TrustedRealmMustHaveARealmsName) {
  const auto trusting = [&](const char* realm) {
    const rpc::Bundle bundle{.realm = realm, .authority = ours.certificate.to_der()};
    return restored({.trusts = {{bundle}}}, now);
  };
  EXPECT_OK(trusting("OTHER"));
  EXPECT_FALSE(trusting("x/../../OTHER").has_value());
}

TEST_F(Briefings, BulletinHasABoundOnSignersAndPages) {
  const auto with_signers = [&](std::size_t count) {
    return with_signer(ours, "pas/R", true, [count](rpc::RevocationFeedPage& contents) {
      contents.signer_certificates.resize(count, ByteView(contents.signer_certificates.front()));
    });
  };
  EXPECT_OK(with_signers(64));
  EXPECT_FAILS(with_signers(65), cause::untrusted_signer, "too many");
  EXPECT_FAILS(with_signers(0), cause::untrusted_signer, "no signer");
  EXPECT_FAILS(
      with_signer(ours, "pas/R", true, [](rpc::RevocationFeedPage& contents) { contents.pages = 65; }),
      cause::limit_exceeded);
}

TEST_F(Briefings, ApplicationRunsAsThePvfOnlyWhereEverythingDoes) {
  EXPECT_EQ(must(user_for(std::nullopt, true)), kPvfUser);
  EXPECT_EQ(must(user_for("900", true)), kPvfUser);
  EXPECT_FAILS(user_for(std::nullopt, false), cause::not_callers_service, "no run_as");
  EXPECT_FAILS(user_for("900", false), cause::not_callers_service, "the PVF's own");
}

TEST_F(Briefings, RunAsIsAUserOfThisHostByNameOrNumber) {
  EXPECT_EQ(must(user_for("root", false)), 0U);
  EXPECT_EQ(must(user_for("901", true)), kWebUser);
  for (const char* name : {"no-such-user", "4294967295", "4294967296"}) {
    EXPECT_FAILS(user_for(name, true), cause::not_callers_service, "does not exist") << name;
  }
}

TEST_F(Briefings, StoredOneServesOnlyForTheGrace) {
  const rpc::ServedList list = must(get_served());
  EXPECT_TRUE(must(restored(list, now + 1h))->applications.contains("web/app@R"));
  EXPECT_FAILS(restored(list, now + 1h + 1s), cause::unreachable, "no word from the PAS");
  EXPECT_FAILS(restored(list, now - 2h), cause::unreachable);
}

TEST_F(Pvf, QueryNamesOnlyAServiceThatItServesForThatUser) {
  const auto query = [&](const char* name, uid_t user) {
    const Bytes request =
        rpc::encode_request(rpc::Operation::query_service, der::encode(rpc::ServiceQuery{name, true}));
    return rpc::decode_reply(
        pvf_handler->handle(request, {.address = "local", .uid = user}, now).reply.view());
  };
  EXPECT_EQ(text_of(must(query("web/app@R", kWebUser)).view()), "web/app@R");
  EXPECT_FAILS(query("web/app@R", kWebUser + 1), cause::not_callers_service);
  for (const char* name : {"batch/app@R", "host/app@R", "old/app@R"})
    EXPECT_FAILS(query(name, kWebUser), cause::not_served_here);
}

class SmallPvf : public Pvf {
 protected:
  SmallPvf() : Pvf(8) {}
};

TEST_F(SmallPvf, CountsTokensAgainstTheUserWhoBroughtThem) {
  for (int i = 0; i < 7; ++i) EXPECT_OK(present());
  EXPECT_FAILS(present(), cause::limit_exceeded, "uid 901 has used its share");
}

}  // namespace
}  // namespace sesame::test
