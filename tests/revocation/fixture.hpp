// The handlers of a domain, and the ways in which a credential is revoked and shown to the PVF.
#pragma once

#include "libtoken/ecma/first_token.hpp"
#include "tests/access/fixture.hpp"
#include "tests/support/revocations.hpp"

namespace sesame::test {

inline const rpc::PacRequest kPseudonymous{.only = std::vector<rpc::Wanted>{{"group"}}};

// A connection that keeps what it is sent.
class Subscriber final : public runtime::ClientConnection {
 public:
  struct Channel final : runtime::PushChannel {
    void send(Secret message) override { messages.push_back(to_bytes(message.view())); }
    void close() override { is_closed = true; }
    bool is_open() const override { return !is_closed; }

    std::vector<Bytes> messages;
    bool is_closed = false;
  };

  bool has_left() const override { return false; }
  std::shared_ptr<runtime::PushChannel> keep() override { return channel; }

  std::shared_ptr<Channel> channel = std::make_shared<Channel>();
};

class Revocation : public Access {
 protected:
  // As `sesamectl revoke` does on a host whose clock is ahead by `lead`.
  void revoke_logins(std::string_view name, Duration lead = {}) {
    must(store::revoke(*database, account(name), settings, now + lead, now + lead + Seconds(1)));
  }

  // Stores a revocation for each of `count` accounts that do not exist.
  void revoke_strangers(std::int64_t count) {
    must(database->transaction(store::Access::write, [&] {
      for (std::int64_t i = 0; i < count; ++i) {
        must(database->put_record(
            store::kRevokedTable,
            store::revocation_record({++last_stranger, 1, {}, now + std::chrono::hours(1), 5}, 0)));
      }
      return Result<>();
    }));
  }

  // Gives the PVF, once it has heard the PAS, a first token of ECMA-235.
  Result<ContextFacts> present_pac(const krb::Credential& held, ByteView pac) {
    hear_revocations();
    const Bytes token = must(ecma::make_first_token({held, {{{pac}}}, 0, {}, now})).token;
    const Bytes request =
        rpc::encode_request(rpc::Operation::validate, der::encode(rpc::ValidateRequest{token}));
    TRY_ASSIGN(reply, rpc::decode_reply(
                          pvf_handler->handle(request, {"application", false, kWebUser}, now).reply.view()));
    return must(der::decode<rpc::Acceptance>(reply.view())).facts;
  }

  Result<Seen> present_ticket(const krb::Credential& held) {
    hear_revocations();
    return present(held);
  }

  client::KnownDomain blank_domain() const { return client::KnownDomain({"R", host_context().authority}); }

  // It counts the bytes of the feed.
  client::FeedReader::Ask ask_pas() {
    return [this](rpc::Operation operation, ByteView body) {
      Result<Secret> reply = ask_pas_openly(operation, body);
      if (reply && operation == rpc::Operation::follow_revocations) bytes_heard += reply->size();
      return reply;
    };
  }

  std::int64_t last_stranger = 0;
  std::size_t bytes_heard = 0;
};

}  // namespace sesame::test
