#include "services/kadmin/messages.hpp"

namespace sesame::kadmin {
namespace {

// No list in a call may be longer.
constexpr std::uint32_t kMaxListItems = 64;

// The list follows a flag that says whether it is absent, and each item follows one that says there is more.
std::vector<std::uint32_t> read_tagged_types(XdrReader& in) {
  std::vector<std::uint32_t> types;
  if (in.boolean()) return types;
  while (in.boolean()) {
    types.push_back(in.number());
    in.opaque();
    in.require(types.size() <= kMaxListItems);
  }
  return types;
}

}  // namespace

PrincipalRecord PrincipalRecord::read(XdrReader& in) {
  PrincipalRecord record;
  record.name = in.text().value_or("");
  record.expires = in.number();
  record.password_set = in.number();
  record.password_expires = in.number();
  record.max_life = in.signed_number();
  if (!in.boolean()) record.modified_by = in.text().value_or("");
  in.number();  // This is the time of the last modification.
  record.attributes = in.number();
  record.key_version = in.number();
  in.number();  // This is the master key's version.
  record.policy = in.text().value_or("");
  in.number();  // These are the auxiliary attributes.
  record.max_renewable_life = in.signed_number();
  in.number();  // This is the time of the last login.
  record.last_failure = in.number();
  record.failures = in.number();
  in.number();  // These two repeat the lengths of the lists that follow.
  in.number();
  record.tagged_types = read_tagged_types(in);
  record.keys.resize(in.at_most(kMaxListItems));
  for (Key& key : record.keys) {
    const bool has_salt_type = in.number() > 1;
    key = {in.number(), in.signed_number()};
    if (has_salt_type) in.number();
  }
  return record;
}

void PrincipalRecord::write(XdrWriter& out) const {
  out.text(name).number(expires).number(password_set).number(password_expires).number(max_life);
  out.number(modified_by.empty());
  if (!modified_by.empty()) out.text(modified_by);
  out.number(0).number(attributes).number(key_version).number(1).text(policy);
  out.number(policy.empty() ? 0 : principal_field::kPolicy).number(max_renewable_life);
  out.number(0).number(last_failure).number(failures);
  out.number(keys.size()).number(0).number(true).number(keys.size());
  for (const Key& key : keys) out.number(1).number(key.version).number(key.enctype);
}

PolicyRecord PolicyRecord::read(XdrReader& in, std::uint32_t api_version) {
  PolicyRecord record{std::string(in.text().value_or("")),
                      in.signed_number(),
                      in.signed_number(),
                      in.signed_number(),
                      in.signed_number(),
                      in.signed_number()};
  in.number();  // This is the count of references.
  if (api_version < kApiVersion3) return record;
  record.max_failures = in.signed_number();
  in.number();  // This is the interval after which failures are forgotten.
  record.lockout_duration = in.signed_number();
  if (api_version < kApiVersion4) return record;
  // What remains is the attributes, two ticket lifetimes, the allowed key types, and the tagged data.
  for (int skipped = 0; skipped < 3; ++skipped) in.number();
  in.text();
  in.number();
  read_tagged_types(in);
  return record;
}

void PolicyRecord::write(XdrWriter& out, std::uint32_t api_version) const {
  out.text(name).number(min_age).number(lifetime).number(min_length).number(min_classes).number(history);
  out.number(0);
  if (api_version >= kApiVersion3) out.number(max_failures).number(0).number(lockout_duration);
  if (api_version >= kApiVersion4) out.number(0).number(0).number(0).text("").number(0).number(true);
}

std::vector<KeySalt> read_key_salts(XdrReader& in) {
  std::vector<KeySalt> list(in.at_most(kMaxListItems));
  for (KeySalt& item : list) item = {in.signed_number(), in.signed_number()};
  return list;
}

}  // namespace sesame::kadmin
