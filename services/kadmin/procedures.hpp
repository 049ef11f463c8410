// The procedures of the kadmin protocol. Each decodes its arguments, and calls services/admin.
#pragma once

#include "services/admin/session.hpp"
#include "services/kadmin/messages.hpp"
#include "services/kadmin/rpcsec_gss.hpp"
#include "services/telemetry/audit.hpp"

namespace sesame::kadmin {

// What a procedure works with. The session is already the initiator's.
struct Invocation {
  admin::AdminSession& session;
  const Initiator& initiator;
  telemetry::AuditRecord& audit_record;
  XdrReader in;

  std::uint32_t api_version = 0;
  XdrWriter out;             // This takes the results that follow the code of a success.
  std::optional<Code> code;  // If it is set, a refusal has this code and not the one for its cause.

  // Returns a failure that the client is told of with `its_code`.
  Failure refuse(Code its_code, Error error) {
    code = its_code;
    return Failure(std::move(error));
  }

  // Reads the name of the principal or policy that the call is about, and notes it for the audit log.
  std::string read_subject() {
    std::string name(in.text().value_or(""));
    note_subject(name);
    return name;
  }

  // Notes a name for the audit log. Like the other protocol's, it is without this domain's realm.
  void note_subject(std::string_view name);

  // Writes the list of the names that match a shell's pattern.
  Result<> write_matches(const store::Names& names, const std::string& pattern);
};

// One row of the table of procedures.
struct Procedure {
  std::uint32_t number;
  std::string_view command;  // The audit log gives it this name, which is the client's.
  Code forbidden;            // This is the code for a client who lacks the right.
  Result<> (*run)(Invocation&);
  bool is_about_policies = false;
};

// These return the rows for principals and for password policies.
std::span<const Procedure> principal_procedures();
std::span<const Procedure> policy_procedures();

// Returns the procedure with this number, or null if there is none.
const Procedure* find_procedure(std::uint32_t number);

// Checks the API's version, and runs a procedure.
Result<> invoke(const Procedure& procedure, Invocation& call);

// Encodes the results of a procedure that has ended with `outcome`.
Secret results_of(const Procedure& procedure, Invocation& call, const Result<>& outcome);

}  // namespace sesame::kadmin
