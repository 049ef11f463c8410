#include "libtoken/rpc/login_record.hpp"

#include <algorithm>

#include "libbase/causes/pac.hpp"
#include "libbase/crypto/digest.hpp"
#include "libbase/der/define.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/indicators.hpp"

SESAME_DER_DEFINE(rpc::Scope);
SESAME_DER_DEFINE(rpc::LoginFacts);
SESAME_DER_DEFINE(rpc::LoginRecord);

namespace sesame::rpc {
namespace {

// The record is itself part of the authorization data, so of that only the account's id and its
// counters are covered.
Bytes binding_of(const krb::EncTicketPart& ticket, std::string_view service) {
  krb::EncTicketPart bare = ticket;
  bare.authorization = krb::AuthorizationData{
      krb::account_id_entry(krb::account_id_in(ticket).value_or(0), krb::revocations_seen_in(ticket))};
  return to_bytes(crypto::sha256({der::encode<Secret>(bare).view(), bytes_of(service)}));
}

std::optional<LoginFacts> open_record(const krb::EncryptedData& sealed, const krb::Key& key, krb::Usage usage,
                                      const krb::EncTicketPart& ticket, std::string_view service) {
  auto record = krb::unseal<LoginRecord>(key, usage, sealed);
  if (!record || record->value.version != LoginRecord().version ||
      !same_bytes(record->value.binding, binding_of(ticket, service))) {
    return std::nullopt;
  }
  return std::move(record->value.facts);
}

std::optional<LoginFacts> open_own_record(ByteView encoded, const krb::OpenTicket& ticket) {
  const auto sealed = der::decode<krb::EncryptedData>(encoded);
  if (!sealed) return std::nullopt;
  return open_record(*sealed, ticket.server_key(), krb::Usage::login_record, ticket.part(), "");
}

}  // namespace

bool Scope::hides_name_from(std::string_view service) const {
  return (choice.only && std::ranges::count(*choice.only, "access-identity", &Wanted::type) == 0) ||
         std::ranges::count(choice.carriers.names, service) > 0;
}

pac::Acceptors Scope::targets() const {
  pac::Acceptors all{choice.targets, choice.target_groups};
  for (const pac::Acceptors* more : {&choice.delegates, &choice.carriers})
    std::ranges::copy(more->names, std::back_inserter(all.names));
  return all;
}

Bytes seal_login_record(const LoginFacts& facts, const krb::EncTicketPart& ticket,
                        const krb::Key& server_key) {
  const LoginRecord record{.facts = facts, .binding = binding_of(ticket, "")};
  return der::encode(krb::seal(server_key, krb::Usage::login_record, record));
}

Result<LoginFacts> login_facts_in(const krb::OpenTicket& ticket) {
  const std::optional<krb::AuthorizationData>& entries = ticket.part().authorization;
  if (!entries) return LoginFacts();
  for (const krb::AuthorizationEntry& entry : *entries) {
    const std::optional<ByteView> mandatory = krb::mandatory_login_record_in(entry);
    if (!mandatory) continue;
    if (auto facts = open_own_record(*mandatory, ticket)) return std::move(*facts);
    return fail(cause::outside_scope, "the ticket has a scope that the KDC did not write");
  }
  const std::optional<Bytes> optional = krb::find_if_relevant(entries, krb::kAdLoginRecord);
  if (auto facts = optional ? open_own_record(*optional, ticket) : std::nullopt) return std::move(*facts);
  return LoginFacts{.indicators = krb::indicators_in(ticket)};
}

Bytes seal_delegation_evidence(const LoginFacts& facts, const krb::EncTicketPart& ticket,
                               std::string_view service, const krb::LongTermKey& kdc_key) {
  const LoginRecord record{.facts = facts, .binding = binding_of(ticket, service)};
  return der::encode(krb::seal(kdc_key.key, krb::Usage::delegation_evidence, record, kdc_key.version));
}

Result<LoginFacts> open_delegation_evidence(const krb::EncTicketPart& ticket, std::string_view service,
                                            const krb::KeySet& kdc_keys) {
  const Bytes encoded =
      krb::find_if_relevant(ticket.authorization, krb::kAdDelegationEvidence).value_or(Bytes());
  if (const auto sealed = der::decode<krb::EncryptedData>(encoded)) {
    if (const auto key = krb::key_for(kdc_keys, *sealed)) {
      if (auto facts = open_record(*sealed, **key, krb::Usage::delegation_evidence, ticket, service))
        return std::move(*facts);
    }
  }
  return fail(cause::not_delegable, "the ticket does not show that its client lets ", quote(service),
              " act for her");
}

std::vector<std::pair<std::string_view, std::string>> audit_fields(const LoginFacts& facts,
                                                                   bool is_forwarded) {
  std::vector<std::pair<std::string_view, std::string>> fields;
  if (is_forwarded) fields.emplace_back("forwarded", "yes");
  if (facts.asserted_by) fields.emplace_back("asserted_by", *facts.asserted_by);
  if (!facts.chain.empty()) fields.emplace_back("through", join(facts.chain));
  if (facts.scope && facts.scope->choice.role) fields.emplace_back("role", *facts.scope->choice.role);
  return fields;
}

pac::Caller foreign_caller(const krb::Principal& client, const LoginFacts& facts, bool is_forwarded) {
  pac::Caller caller{.privileges = {.access_identity = {client.text()}},
                     .foreign_realm = client.realm,
                     .indicators = facts.indicators,
                     .is_forwarded = is_forwarded,
                     .is_asserted = facts.asserted_by.has_value(),
                     .is_delegated = !facts.chain.empty()};
  if (facts.scope) {
    caller.boundaries.push_back({"the login", {facts.scope->choice.targets}});
    caller.named_targets = facts.scope->choice.targets;
  }
  return caller;
}

}  // namespace sesame::rpc
