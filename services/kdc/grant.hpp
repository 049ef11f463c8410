// What the AS and the KDS do alike: settling a ticket's terms, and issuing it.
#pragma once

#include "libtoken/kerberos/credential.hpp"
#include "services/kdc/realm.hpp"

namespace sesame::kdc {

// The server that a request asks for.
struct Server {
  store::Account account;
  krb::PrincipalName name;  // As it was asked for, name type and all.
  krb::KeySet keys;

  static Result<Server> find(Realm& realm, const krb::KdcRequestBody& request);
};

struct Terms {
  krb::TicketFlags flags;
  krb::TicketTimes times;
};

// Refuses the options that are never granted.
Result<> check_options(const krb::KdcRequestBody& request, Instant now);

// What is asked for, within policy and within what the presented TGT, if any, allows (RFC 4120 §3.1.3,
// §3.3.3).
Result<Terms> settle_terms(const krb::KdcRequestBody& request, const Settings::Tickets& policy,
                           const krb::EncTicketPart* tgt, Instant now);

struct Grant {
  std::int32_t reply_type = 0;
  std::string_view client_realm;
  krb::PrincipalName client;
  std::int64_t account_id = 0;
  Terms terms;
  std::optional<Bytes> ppid;  // Encoded. It goes only into tickets for servers that have a use for it.
  krb::AuthorizationData restrictions;  // The client's own, already filtered.
  std::optional<krb::MethodData> padata;
};

// The KDC-REP.
Result<Bytes> issue(const Grant& grant, const Server& server, const krb::KdcRequestBody& request,
                    const krb::Key& reply_key, krb::Usage reply_usage);

}  // namespace sesame::kdc
