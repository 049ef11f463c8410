// The operation that says, without a login, whom a card's certificate would log in as.
#pragma once

#include "services/admin/session.hpp"
#include "services/cards/admission.hpp"

namespace sesame::admin {

// An account that a certificate names, and the AS's decision on it.
struct CardVerdict {
  std::string account;
  Result<cards::Admission> admission;
};

// Judges the certificate for each account that it names, as if the client sent a freshness token. It fails if
// no entry takes the certificate, or it names nobody.
Result<std::vector<CardVerdict>> check_card(AdminSession& session, const crypto::Certificate& certificate);

}  // namespace sesame::admin
