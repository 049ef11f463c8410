// How an application learns, without a token or a login, whether its PVF would serve it.
#pragma once

#include "libtoken/rpc/messages.hpp"

namespace sesame::rpc {

// The body of `query_service`. The answer is the full name of a service that the caller may act as.
struct ServiceQuery {
  // Without a name any service will do, and with "service/@REALM" that service on any host.
  std::optional<std::string> name;
  bool may_refresh = false;  // Whether the PVF should ask the PAS again before it refuses.

  static constexpr auto schema() {
    using T = ServiceQuery;
    return der::sequence("ServiceQuery", Field<0, &T::name>{"name"}, Field<1, &T::may_refresh>{"mayRefresh"});
  }
};

}  // namespace sesame::rpc
