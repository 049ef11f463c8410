// SPAKE (RFC 9588), which proves a password and gives an eavesdropper nothing to guess at.
#include "libbase/causes/login.hpp"
#include "libtoken/client/preauth_method.hpp"
#include "libtoken/spake/client.hpp"

namespace sesame::client {
namespace {

// The other group would bring libsodium into every program that loads the plug-in.
constexpr std::array kOnlyP256{&spake::kP256};

spake::Groups spake_groups_of(const AsRequest& request) {
  return request.spake_groups.empty() ? kOnlyP256 : request.spake_groups;
}

class SpakeMethod final : public PreauthMethod {
 public:
  // The KDC's offer is empty, or is a challenge in a group that it hopes we have.
  Result<krb::PaData> next(const PreauthState& state) override {
    const spake::Groups groups = spake_groups_of(state.request);
    const krb::PaData* offer = state.hint(spake::kPaSpake);
    if (offer == nullptr) return fail(cause::malformed, "the KDC sent no SPAKE challenge");
    if (support_.empty() && !has_spake_challenge(state)) {
      support_ = spake::support_message(groups);
      return krb::PaData{spake::kPaSpake, support_};
    }
    TRY_ASSIGN(key, state.long_term_key());
    TRY_ASSIGN(answer, spake::respond(key, support_, offer->value, state.body, groups));
    reply_key_ = std::move(answer.reply_key);
    return krb::PaData{spake::kPaSpake, std::move(answer.message)};
  }

  bool has_sent_proof() const override { return reply_key_.has_value(); }

  Result<krb::Key> reply_key(const PreauthState& /*state*/, const krb::MethodData& /*padata*/,
                             std::int32_t /*enctype*/) override {
    if (!reply_key_) return fail(cause::request_modified, "the KDC replied before SPAKE was finished");
    return reply_key_->copy();
  }

 private:
  Bytes support_;
  std::optional<krb::Key> reply_key_;
};

}  // namespace

bool has_spake_challenge(const PreauthState& state) {
  const krb::PaData* offer = state.hint(spake::kPaSpake);
  if (offer == nullptr) return false;
  const auto message = der::decode<spake::Message>(offer->value);
  return message && message->challenge &&
         std::ranges::count(spake_groups_of(state.request), message->challenge->group,
                            &spake::Group::number) > 0;
}

std::unique_ptr<PreauthMethod> start_spake() {
  return std::make_unique<SpakeMethod>();
}

}  // namespace sesame::client
