// What ECMA-235 and SESAME V5 require of the fields of tokens and key blocks. Clause numbers are ECMA-235's.
#include "libbase/causes/all.hpp"
#include "libbase/crypto/authority.hpp"
#include "libtoken/ecma/association.hpp"
#include "libtoken/ecma/status.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "tests/conformance/inspection.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/support/rsa_keys.hpp"

namespace sesame::test::ecma_235 {
namespace {

using namespace ecma;
using namespace std::chrono_literals;

const Instant kNow = from_unix(1'900'000'000);

class EcmaTokens : public ::testing::Test {
 protected:
  // Makes both ends, and leaves the result token for the initiator to take. `change` edits the first token as
  // the target sees it.
  void start(std::uint32_t flags, const std::function<void(InitialContents&)>& change = nullptr) {
    FirstToken made =
        must(make_first_token({.ticket = ticket, .flags = flags, .now = kNow, .mechanism = mechanism}));
    sealer.emplace(made.keys.integrity.view(), *mechanism);
    Handshake sent = Association::initiate(std::move(made), {.expires = kNow + 1h});
    first = std::move(sent.token);
    InitialContents contents = must(decode_first_token(first, *mechanism)).contents.value;
    if (change) change(contents);
    auto keys =
        must(DialogueKeys::derive(ticket.session_key.bytes(), contents.aef_part->dialogue, *mechanism));
    Handshake heard = Association::accept(proposed_in(contents), std::move(keys), {.expires = kNow + 1h},
                                          kNow, {}, *mechanism);
    result = std::move(heard.token);
    initiator = std::move(sent.context);
    target = std::move(heard.context);
  }

  // Expects the next three messages from `sender` to be numbered from `number` on, whatever their kind.
  void expect_numbers_from(SecurityContext& sender, std::int64_t number) const {
    for (const Bytes& token : {must(sender.wrap({}, true, kNow)), must(sender.get_mic({}, kNow)),
                               must(sender.wrap({}, false, kNow))}) {
      const MessageContents contents = must(decode_token<MessageToken>(token)).contents.value;
      EXPECT_EQ(contents.sequence_number, number++);
      EXPECT_EQ(contents.from_target, &sender == target.get());
    }
  }

  // Returns how `receiver` judges a message of its peer's that has this number.
  Arrival arrival_of(std::int64_t number, SecurityContext& receiver) {
    SecurityContext& sender = &receiver == target.get() ? *initiator : *target;
    const Bytes token = must(sender.wrap({}, false, kNow));
    MessageContents contents = must(decode_token<MessageToken>(token)).contents.value;
    contents.sequence_number = number;
    return must(receiver.unwrap(sealer->token<MessageToken>(contents), kNow)).arrival;
  }

  const Mechanism* mechanism = &Mechanism::by_default();
  krb::Credential ticket = sample_ticket("web/app", kNow);
  std::optional<Sealer> sealer;
  Bytes first;
  Bytes result;
  std::unique_ptr<SecurityContext> initiator;
  std::unique_ptr<SecurityContext> target;
};

// §4.1 to §4.6
TEST_F(EcmaTokens, EachIsFramedAndSaysItsKindUnderEveryMechanism) {
  for (const Mechanism& each : Mechanism::all()) {
    mechanism = &each;
    start(kMutualFlag);
    must(initiator->advance(result));
    std::vector<std::string> kinds;
    for (const Bytes& token : {first, result, must(target->get_mic({}, kNow)),
                               must(target->wrap({}, true, kNow)), must(target->wrap({}, false, kNow)),
                               target->delete_token(kNow), error_token(cause::replay, each)}) {
      kinds.push_back(kind_in_frame(token, each.oid));
    }
    EXPECT_EQ(join(kinds),
              cat("0100, 0200, 0101, 0201, 0201, 0301, ", each.dialect->is_sesame ? "0300" : "0400"))
        << each.text();
  }
}

// §4.5
TEST_F(EcmaTokens, MessagesAreNumberedFromWhatTheHandshakeSaid) {
  for (const std::uint32_t flags : {0U, kReplayFlag, kSequenceFlag}) {
    start(flags | kMutualFlag);
    must(initiator->advance(result));
    expect_numbers_from(*initiator, must(decode_first_token(first)).contents->sequence_number.value());
    expect_numbers_from(*target,
                        must(decode_token<TargetResultToken>(result)).contents->sequence_number.value());
    start(flags);
    expect_numbers_from(*target, 0);
  }
}

TEST_F(EcmaTokens, APeersNumbersStartWhereItSaidOrElseAtZero) {
  for (const std::optional<std::int64_t> stated : {std::optional<std::int64_t>(), {77}}) {
    start(kMutualFlag | kSequenceFlag, [stated](InitialContents& token) { token.sequence_number = stated; });
    ResultContents answer = must(decode_token<TargetResultToken>(result)).contents.value;
    answer.sequence_number = stated;
    must(initiator->advance(sealer->token<TargetResultToken>(answer)));
    EXPECT_EQ(arrival_of(stated.value_or(0), *target), Arrival::in_order);
    EXPECT_EQ(arrival_of(stated.value_or(0), *initiator), Arrival::in_order);
  }
}

class EcmaKeyBlocks : public ::testing::Test {
 protected:
  crypto::Identity enroll(std::string_view name) const {
    const krb::Principal principal = named(name);
    const crypto::PrivateKey key = next_rsa_key();
    const crypto::CertificateSpec terms{.common_name = common_name_of(principal),
                                        .not_before = kNow - 1h,
                                        .not_after = kNow + 9h,
                                        .usage = crypto::KeyUsage::both,
                                        .organisation = "R"};
    const Bytes certified = der::encode(krb::CertifiedName{principal.realm, principal.wire()});
    return {key, authority.chain_of(authority.issue(key.public_key(), certified, terms))};
  }

  // Runs `check` on a block of that scheme under each mechanism that has it, and then opens the block.
  void for_each_block(Scheme scheme, const crypto::Identity& sender, const crypto::Identity& recipient,
                      const std::function<void(const Mechanism&, ByteView)>& check) const {
    int count = 0;
    for (const Mechanism& each : Mechanism::all()) {
      if (each.option->within_domain != scheme && each.option->across_domains != scheme) continue;
      SCOPED_TRACE(each.text());
      ++count;
      const Bytes block =
          must(make_signed_block(each, scheme, basic, web, sender, recipient.certificate(), kNow));
      check(each, block);
      const BasicKey opened = must(must(SignedBlock::read(each, {scheme, block}))
                                       .open({"R", authority.certificate}, web, recipient, {kNow, 5min}));
      EXPECT_TRUE(opened.key == basic.key && opened.client == basic.client);
      EXPECT_GE(opened.key.bytes().size(), key_size_of(each.profile->secrecy));  // Annex C
      EXPECT_EQ(opened.ppid, &sender == &alice ? ppid_of(alice.certificate()) : basic.ppid.value());
    }
    EXPECT_GE(count, 4);
  }

  // Returns gss-key-estb-alg (§5.3.2), or SESAME's own, in hexadecimal.
  static std::string establishment_method(const Mechanism& mechanism) {
    return mechanism.dialect->is_sesame ? "300906052b0c012e090500" : "300a06062b0c00815b050500";
  }

  void expect_table_4(Scheme scheme, const crypto::Identity& sender,
                      const crypto::Identity& recipient) const {
    for_each_block(scheme, sender, recipient, [&](const Mechanism& mechanism, ByteView block) {
      const auto request = must(der::decode<SpkmRequest>(block));
      const RequestToken& token = request.token.value;
      EXPECT_EQ(token.token_id, 0);
      EXPECT_EQ(to_hex(token.context_id.element) + to_hex(token.version.element), "0302070003020700");
      EXPECT_TRUE(token.created == kNow && token.validity.not_after == basic.expires);
      EXPECT_GE(token.random.size(), 8U);
      EXPECT_EQ(to_bytes(token.target.element), recipient.certificate().subject_name());
      EXPECT_EQ(to_bytes(token.source.element), sender.certificate().subject_name());
      ContextData data = token.data;
      if (scheme == Scheme::asymmetric_target) data.channel = bytes_of({"\0", 1});  // It holds her ticket.
      EXPECT_EQ(to_hex(der::encode(data)), "300a04010003010005003000");
      ASSERT_EQ(token.methods.size(), 1U);
      EXPECT_EQ(to_hex(der::encode(token.methods.front())), establishment_method(mechanism));
      EXPECT_EQ(must(der::decode<KeyEstablishmentData>(token.key)).target.has_value(),
                scheme == Scheme::asymmetric_initiator);
      EXPECT_EQ(to_bytes(request.certification.path.certificate.element), sender.certificate().to_der());
    });
  }

  crypto::Authority authority = crypto::Authority::create({"Authority", kNow - 1h, kNow + 9h});
  crypto::Identity alice = enroll("alice");
  crypto::Identity kds = enroll("kds/R");
  crypto::Identity pvf = enroll("pvf/app/R");
  krb::Principal web = named("web/app");
  BasicKey basic{named("alice"), BasicKey::random_key(), kNow - 1min, kNow + 1h, Bytes(16, 7)};
};

TEST_F(EcmaKeyBlocks, TicketHasTheFieldsOfTable2) {
  const krb::Key under = random_key();
  const Bytes encoded = basic.ticket(web, under);
  const auto sealed = must(der::decode<krb::Ticket>(encoded));
  EXPECT_TRUE(sealed.version == 5 && krb::Principal::of(sealed.server, sealed.realm) == web);
  const auto part = must(krb::unseal<krb::EncTicketPart>(under, krb::Usage::ticket, sealed.encrypted));
  EXPECT_TRUE(part->flags == krb::TicketFlags{krb::TicketFlag::pre_authenticated});
  EXPECT_TRUE(must(krb::Key::of(part->key)) == basic.key);
  EXPECT_TRUE(krb::Principal::of(part->client, part->client_realm) == basic.client);
  EXPECT_TRUE(part->auth_time == basic.logged_in && part->end == basic.expires);
  EXPECT_FALSE(part->start || part->renew_till || part->addresses || !part->transited.contents.empty());
  EXPECT_EQ(part->transited.type, 1);  // DOMAIN-X500-COMPRESS
  const krb::AuthorizationEntry& entry = part->authorization.value().at(0);
  EXPECT_EQ(entry.type, 65);
  EXPECT_EQ(to_bytes(must(pac::decode_ppid(entry.data))), basic.ppid);
}

TEST_F(EcmaKeyBlocks, PublicTicketHasTheFieldsOfTable3) {
  for_each_block(Scheme::hybrid, kds, kds, [&](const Mechanism& mechanism, ByteView block) {
    const auto ticket = must(der::decode<PublicTicket>(block));
    const SignedPkbPart& part = ticket.block.part.value;
    EXPECT_TRUE(krb::Principal::of(ticket.ticket->server, ticket.ticket->realm) == web);
    EXPECT_EQ(must(mechanism.dialect->decode_name(part.key.target.value())), "web/app@R");
    EXPECT_EQ(to_hex(der::encode(part.method.value())), establishment_method(mechanism));
    EXPECT_EQ(to_bytes(part.issuer.directory_name.value().element), kds.certificate().subject_name());
    const ByteView unique = part.unique_number.element;
    EXPECT_EQ(mechanism.dialect->is_sesame ? must(der::decode<SesameUniqueNumber>(unique)).time
                                           : must(der::decode<UniqueNumber>(unique)).time,
              kNow);
    EXPECT_TRUE(part.created == kNow && part.periods.size() == 1 &&
                part.periods.front().end == basic.expires);
    const pac::Signature& signature = ticket.block.signature;
    EXPECT_TRUE(signature.algorithm && signature.authority && signature.certificate);
  });
}

TEST_F(EcmaKeyBlocks, SpkmRequestHasTheFieldsOfTable4) {
  expect_table_4(Scheme::asymmetric_initiator, alice, kds);
  expect_table_4(Scheme::asymmetric_target, kds, pvf);
  expect_table_4(Scheme::asymmetric, alice, pvf);
}

// §1.4 and §8.1
TEST(EcmaStatuses, EveryFailureHasOneOfThe42ThatTheHeaderDefines) {
  const auto defined = constants_in("gssapi_ecma_status.h", "GSS_ECMA_S_");
  EXPECT_EQ(defined.size(), 42U);
  for (const auto& [symbol, code] : defined) EXPECT_EQ(minor_status(code).value().symbol, symbol);
#define SESAME_LIST_CAUSE(name) cause::name,
  for (const Cause each : {SESAME_CAUSES(SESAME_LIST_CAUSE)}) {
    const MinorStatus status = minor_status(each);
    EXPECT_EQ(defined.at(std::string(status.symbol)), status.code) << name_of(each);
  }
#undef SESAME_LIST_CAUSE
}

}  // namespace
}  // namespace sesame::test::ecma_235
