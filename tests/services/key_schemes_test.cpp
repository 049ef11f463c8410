// How long a PVF remembers what a key block held.
#include "libtoken/rpc/key_messages.hpp"
#include "tests/services/handlers.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;

// Every realm is trusted, and only a test changes anything about one.
class KnownDomains final : public pvf::PolicySource {
 public:
  explicit KnownDomains(const ecma::DomainTrust& trust)
      : own(std::make_shared<client::KnownDomain>(trust)), others(own) {}

  Result<std::shared_ptr<const pvf::ServedApplications>> current(Instant /*now*/) override { return nullptr; }
  Result<std::shared_ptr<const client::KnownDomain>> domain(std::string_view realm,
                                                            Instant /*now*/) override {
    return realm == "R" ? own : others;
  }
  void refresh() override {}
  void refresh_domain(std::string_view /*realm*/) override {}

  std::shared_ptr<const client::KnownDomain> own;
  std::shared_ptr<const client::KnownDomain> others;
};

// The sender has made its block last for a year.
class KeyBlockCache : public Handlers {
 protected:
  // How often the KDS has been asked, once the block has been opened at that time.
  int calls_after_opening_at(Duration later) {
    const auto& option_2 = *must(ecma::Mechanism::find({pac::parse_oid("1.3.12.0.235.4.2.5").value()}));
    const ecma::KeyBlock key_block{ecma::Scheme::interdomain, block};
    const krb::Clock clock{now + later, 5min};
    EXPECT_OK(await_with_request(clock.now, [&](const runtime::Request& request) {
      return schemes.open(request, option_2, key_block, web, clock);
    }));
    return calls;
  }

  Result<Secret> process_at_kds() {
    ++calls;
    const Bytes ticket = basic.ticket(web, krb::served_keys(pvf_keys, web).front().key);
    return der::encode<Secret>(rpc::ProcessedKey{ticket});
  }

  krb::Principal web{{"web", "app"}, "R"};
  krb::KeySet pvf_keys = keys_of("pvf/app/R");
  ecma::BasicKey basic{{{"eve"}, "OTHER"}, ecma::BasicKey::random_key(), now, now + std::chrono::days(365)};
  Bytes block = basic.ticket(web, ecma::BasicKey::random_key());
  int calls = 0;
  KnownDomains domains{{"R", host_context().authority}};
  pvf::KeySchemes schemes{
      {crypto::PrivateKey::generate()}, pvf_keys, domains, [this](ByteView) { return process_at_kds(); }};
};

TEST_F(KeyBlockCache, BlockIsOpenedAgainAfterTenMinutesWhateverItsSenderChose) {
  EXPECT_EQ(calls_after_opening_at(0s), 1);
  EXPECT_EQ(calls_after_opening_at(9min), 1);
  EXPECT_EQ(calls_after_opening_at(10min), 2);
  // An entry that was made while the clock was ahead does not last until that time comes.
  EXPECT_EQ(calls_after_opening_at(24h), 3);
  EXPECT_EQ(calls_after_opening_at(11min), 4);
}

TEST_F(KeyBlockCache, OurOwnNewCrlEndsItAsThatMayRevokeTheKeyOfOurKds) {
  EXPECT_EQ(calls_after_opening_at(0s), 1);
  domains.own = std::make_shared<client::KnownDomain>(
      must(domains.own->updated([this](ByteView request) { return get_revocation_feed(request); }, now)));
  EXPECT_EQ(calls_after_opening_at(0s), 2);
  EXPECT_EQ(calls_after_opening_at(0s), 2);
}

}  // namespace
}  // namespace sesame::test
