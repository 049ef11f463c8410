// A store that has lost a revocation gets it back from a verifier.

#include "tests/revocation/fixture.hpp"

namespace sesame::test {
namespace {

using rpc::Operation;

class LostRevocation : public Revocation {
 protected:
  LostRevocation() {
    revoke_logins("bob");
    const std::string prefix = cat(account("bob").id, "/");
    for (const store::Record& each : must(database->records(store::kRevokedTable))) {
      if (each.name.starts_with(prefix) && must(store::revocation_in_record(each.contents)).ends_logins())
        original = each;
    }
    client::FeedReader reader(known,
                              [this](const rpc::CertifiedBatch& heard) { batch = der::encode(heard); });
    must(reader.catch_up(ask_pas(), false, now));
    hear_revocations();
    must(database->remove_record(store::kRevokedTable, original.name));
    restart_pas();
  }

  Result<Secret> ask_as(ByteView request) { return rpc::decode_reply(send_to_kds(request)); }

  void recover() {
    must(publisher->recover_lost([this](ByteView request) { return ask_as(request); }));
  }

  krb::Credential old_tgt = must(log_in("bob"));
  krb::Credential old_ticket = must(ticket(old_tgt, {"web/app"}));
  client::KnownDomain known = blank_domain();
  store::Record original;
  Bytes batch;
};

TEST_F(LostRevocation, IsHandedBackSoThatOldLoginsStayDeadAndNewOnesWork) {
  EXPECT_OK(ticket(old_tgt, {"host/app"}));
  EXPECT_FAILS(present_ticket(must(ticket(must(log_in("bob")), {"web/app"}))), cause::login_revoked);
  client::FeedReader reader(known);
  must(reader.catch_up(ask_pas(), false, now));
  EXPECT_EQ(reader.lacking(), std::set{must(store::revocation_in_record(original.contents))});

  must(ask_pas_openly(Operation::return_revocations, batch));
  EXPECT_CONTAINS(last_audit_line(), R"("handed_back":"1")");
  recover();
  EXPECT_CONTAINS(last_audit_line(), R"("put_back":"1")");
  EXPECT_TRUE(refused(ticket(old_tgt, {"host/app"}), cause::login_revoked));
  EXPECT_FAILS(present_ticket(old_ticket), cause::login_revoked);
  const krb::Credential tgt = must(log_in("bob"));
  EXPECT_OK(present_pac(must(ticket(tgt, {"web/app"})), must(get_pac(tgt))));
  EXPECT_TRUE(publisher->state().lost().to_put_back(1).empty());
}

TEST_F(LostRevocation, ThatWasOnlyLateEndsTheLoginsThatWereMadeMeanwhile) {
  must(ask_pas_openly(Operation::return_revocations, batch));
  recover();
  const krb::Credential meanwhile = must(ticket(must(log_in("bob")), {"web/app"}));
  EXPECT_OK(present_ticket(meanwhile));

  must(database->put_record(store::kRevokedTable, original));
  restart_pas();
  EXPECT_FAILS(present_ticket(meanwhile), cause::login_revoked);
  recover();
  EXPECT_OK(present_ticket(must(ticket(must(log_in("bob")), {"web/app"}))));
}

TEST_F(LostRevocation, IsTakenOnlyUnderAPassSignatureAndByTheAsOnlyFromThePas) {
  EXPECT_FAILS(ask_as(rpc::encode_request(Operation::return_revocations, batch)), cause::forbidden);
  auto forged = must(der::decode<rpc::CertifiedBatch>(batch));
  const auto kds = must(crypto::Identity::load(settings.kds.signing_key, settings.kds.certificate));
  const Bytes signature = kds.key.sign(forged.batch.contents.bytes);
  forged.batch.signature = signature;
  EXPECT_FAILS(ask_pas_openly(Operation::return_revocations, der::encode(forged)), cause::untrusted_signer);
  const Bytes certificate = kds.certificate().to_der();
  forged.certificate = certificate;
  EXPECT_FAILS(ask_pas_openly(Operation::return_revocations, der::encode(forged)), cause::untrusted_signer);
  EXPECT_FALSE(publisher->state().lost().missing_since());
}

TEST_F(LostRevocation, IsNotTakenBackOnceTheHorizonHasPassedIt) {
  must(store::prune_revocations(*database, settings, now + std::chrono::days(3)));
  must(ask_pas_openly(Operation::return_revocations, batch));
  EXPECT_FALSE(publisher->state().lost().missing_since());
}

TEST_F(Revocation, ThatTheStoreLosesUnderARunningPasIsNoticed) {
  revoke_logins("bob");
  hear_revocations();
  must(publisher->state().look_for_losses());
  EXPECT_FALSE(publisher->state().lost().missing_since());
  must(database->remove_record(store::kRevokedTable,
                               must(database->records(store::kRevokedTable)).front().name));
  must(publisher->state().look_for_losses());
  EXPECT_TRUE(publisher->state().lost().missing_since());
}

}  // namespace
}  // namespace sesame::test
