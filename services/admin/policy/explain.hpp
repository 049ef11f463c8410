// The operation that predicts whether a service would let an account in.
#pragma once

#include "libtoken/rpc/access_messages.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// The login to ask about.
struct ExplainOptions {
  // These are the choices of `sesame login`.
  rpc::Scope scope;
  store::Names indicators;
  bool is_forwarded = false;
};

// The decision that `explain` predicts.
struct Explanation {
  rpc::Explained decision;
  bool may_be_delegate = false;  // Whether the user could name the service as her delegate.
  std::size_t first_token_size =
      0;  // This is an estimate, and is 0 if the service would take no PAC from her.
};

// Predicts the decision from the store alone. A refusal is a successful result of this function.
Result<Explanation> explain(AdminSession& session, const std::string& user, const std::string& service,
                            ExplainOptions options);

}  // namespace sesame::admin
