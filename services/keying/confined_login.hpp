// Issues a confined login: a short-lived TGT in a user's name that a served application may use at her
// targets.
#pragma once

#include "libtoken/rpc/access_messages.hpp"
#include "services/kdc/realm.hpp"

namespace sesame::keying {

// Checks the evidence that the PVF `caller` brings for one of its applications, and returns a credential
// cache.
Result<Secret> issue_confined_login(kdc::Realm& realm, const access::PolicyView& view,
                                    const store::Account& caller, const rpc::ConfineRequest& request,
                                    telemetry::AuditRecord& audit_record);

}  // namespace sesame::keying
