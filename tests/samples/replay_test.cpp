// The PVF gives each sample token the verdict that is written beside it.
#include "libbase/settings/toml_file.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/pvf/validator.hpp"
#include "tests/support/handler_driver.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/results.hpp"
#include "tests/support/shell.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

using Texts = std::vector<std::string>;

// The domain that verdicts.toml describes.
class World final : public pvf::PolicySource {
 public:
  explicit World(TomlTable& top) : now(parse_time(top.text("time").value()).value()) {
    settings.realm = top.text("realm").value();
    keys.push_back(
        {1, must(krb::Key::of({krb::kEnctypes.front().number, from_hex(top.text("pvf_key").value())}))});
    const auto certificate = [&](const char* key) {
      return must(crypto::Certificate::read_all(bytes_of(top.text(key).value()))).front();
    };
    const client::StoredDomain stored{
        1, now, {certificate("pas").to_der()}, {}, from_hex(top.text("revocations").value())};
    domain_ = std::make_shared<client::KnownDomain>(must(
        client::KnownDomain({settings.realm, certificate("authority")}).restored(der::encode(stored), now)));
    for (TomlTable* service : top.table("services").named_tables()) {
      const auto name = must(krb::Principal::parse(service->key(), settings.realm));
      EXPECT_EQ(to_hex(krb::served_keys(keys, name).front().key.bytes()), service->text("key"));
      const pac::Target target{name.text(), service->texts("trust_groups").value_or(Texts()),
                               service->texts("understands").value_or(Texts())};
      served_applications_->applications.emplace(name.text(), pvf::Application{{target, name.name()}, kUser});
    }
  }

  Result<std::shared_ptr<const pvf::ServedApplications>> current(Instant /*time*/) override {
    return served_applications_;
  }
  Result<std::shared_ptr<const client::KnownDomain>> domain(std::string_view /*realm*/,
                                                            Instant /*time*/) override {
    return domain_;
  }
  void refresh() override {}
  void refresh_domain(std::string_view /*realm*/) override {}

  static constexpr uid_t kUser = 901;
  Instant now;
  Settings settings;
  krb::KeySet keys;

 private:
  std::shared_ptr<pvf::ServedApplications> served_applications_ = std::make_shared<pvf::ServedApplications>();
  std::shared_ptr<const client::KnownDomain> domain_;
};

void expect_verdict(TomlTable& sample, const Result<Secret>& reply) {
  EXPECT_EQ(reply ? "accepted" : name_of(reply.error().cause), sample.text("verdict"))
      << sample.key() << (reply ? "" : ": " + reply.error().message);
  if (!reply) return;
  std::map<std::string, Texts> shown;
  for (const NameAttribute& attribute : must(der::decode<rpc::Acceptance>(reply->view())).facts.attributes)
    shown[attribute.name] = attribute.values;
  for (const char* name : {"access-identity", "group", "delegate"}) {
    if (const auto values = sample.texts(name)) {
      EXPECT_EQ(shown[cat("urn:sesame:", name)], *values) << sample.key();
    }
  }
}

std::size_t replay(const std::string& folder) {
  std::size_t count = 0;
  must(TomlFile::read(path_in(folder, "verdicts.toml"), [&](TomlTable& top) {
    World world(top);
    const TemporaryFolder state;
    const auto audit = must(telemetry::AuditLog::open(state.path("audit")));
    const auto replays =
        must(pvf::ReplayMemory::open({state.path(), world.settings.clock_skew, "boot"}, world.now));
    const auto unasked = [](ByteView) -> Result<Secret> {
      return fail(cause::unreachable, "the samples need no daemon");
    };
    pvf::AttributeCache attributes(unasked, Seconds(1));
    pvf::ConfinedLogins confined(unasked);
    pvf::KeySchemes schemes({crypto::PrivateKey::generate()}, world.keys, world, unasked);
    world.settings.pvf.socket = state.path("socket");
    world.settings.pvf.state = state.path();
    const auto sessions = must(pvf::Sessions::open(world.settings, 1));
    HandlerDriver validator(
        std::make_unique<pvf::Validator>(pvf::Validator::Parts{world.settings, world.keys, world, *replays,
                                                               attributes, schemes, confined, *sessions}),
        &audit);
    auto samples = top.table("tokens").named_tables();
    std::ranges::sort(samples, {}, &TomlTable::key);
    for (TomlTable* sample : samples) {
      const Secret token = must(read_file(path_in(folder, sample->key()), rpc::kMaxMessageSize));
      const Bytes request =
          rpc::encode_request(rpc::Operation::validate, der::encode(rpc::ValidateRequest{token.view()}));
      expect_verdict(*sample, rpc::decode_reply(
                                  validator.handle(request, {.uid = World::kUser}, world.now).reply.view()));
      ++count;
    }
  }));
  return count;
}

TEST(Samples, CommittedAndFreshTokensGetTheirVerdicts) {
  const TemporaryFolder fresh;
  Shell().must_run({built("tests/make_samples"), fresh.path()});
  EXPECT_EQ(replay(fresh.path()), 24U);
  EXPECT_EQ(replay(in_source("tests/samples/tokens")), 24U);
}

}  // namespace
}  // namespace sesame::test
