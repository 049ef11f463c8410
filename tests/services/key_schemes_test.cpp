// How long a PVF remembers what a key block held.
#include "libtoken/rpc/key_messages.hpp"
#include "tests/services/handlers.hpp"

namespace sesame::test {
namespace {

// Whatever realm is asked for is trusted, and nothing about it changes.
class SteadyDomains final : public pvf::BriefingSource {
 public:
  explicit SteadyDomains(const crypto::Certificate& authority)
      : domain_(std::make_shared<client::KnownDomain>(ecma::DomainTrust("R", authority))) {}

  Result<std::shared_ptr<const pvf::Briefing>> current(Instant /*now*/) override { return nullptr; }
  Result<std::shared_ptr<const client::KnownDomain>> domain(std::string_view /*realm*/,
                                                            Instant /*now*/) override {
    return domain_;
  }
  void refresh() override {}
  void refresh_domain(std::string_view /*realm*/) override {}

 private:
  std::shared_ptr<const client::KnownDomain> domain_;
};

class KeyBlockCache : public Handlers {};

TEST_F(KeyBlockCache, BlockIsOpenedAgainAfterTenMinutesWhateverItsSenderChose) {
  using namespace std::chrono_literals;
  const krb::Principal web{{"web", "app"}, "R"};
  const krb::KeySet pvf_keys = keys_of("pvf/app/R");
  const ecma::BasicKey basic{
      {{"eve"}, "OTHER"}, ecma::BasicKey::random_key(), now, now + std::chrono::days(365)};
  const Bytes block = basic.ticket(web, ecma::BasicKey::random_key());
  const Bytes translated = basic.ticket(web, krb::served_keys(pvf_keys, web).front().key);

  int calls = 0;
  SteadyDomains domains(ground().authority);
  pvf::KeySchemes schemes({crypto::PrivateKey::generate()}, pvf_keys, domains,
                          [&](ByteView) -> Result<Secret> {
                            ++calls;
                            return der::encode<Secret>(rpc::ProcessedKey{translated});
                          });
  const ecma::Mechanism& option_2 =
      *must(ecma::Mechanism::find({pac::parse_oid("1.3.12.0.235.4.2.5").value()}));
  const auto calls_after_opening_at = [&](Duration later) {
    EXPECT_OK(schemes.open(option_2, {ecma::Scheme::interdomain, block}, web, {now + later, 5min}));
    return calls;
  };
  EXPECT_EQ(calls_after_opening_at(0s), 1);
  EXPECT_EQ(calls_after_opening_at(9min), 1);
  EXPECT_EQ(calls_after_opening_at(10min), 2);
  // An entry that was made while the clock was ahead does not last until that time comes.
  EXPECT_EQ(calls_after_opening_at(24h), 3);
  EXPECT_EQ(calls_after_opening_at(11min), 4);
}

}  // namespace
}  // namespace sesame::test
