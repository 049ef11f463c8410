#include "services/admin/policy/host_limits.hpp"

#include "libtoken/rpc/key_messages.hpp"
#include "services/access/controls.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/lookup.hpp"

namespace sesame::admin {
namespace {

// The rest of a message is left for the sealing keys and the envelope.
constexpr std::size_t kMaxServedListSize = rpc::kMaxMessageSize - (8U << 10U);

// A certificate puts this many bytes around a Kerberos name, at most (RFC 4556 §3.2.2).
constexpr std::size_t kOtherNameOverhead = 16;

struct HostSizes {
  store::Names services;
  std::size_t certified_names = 0;
  std::size_t list_entries = 0;
};

struct PolicySizes {
  std::map<std::string, HostSizes> hosts;
  std::size_t trusts = 0;  // Every PVF's list holds the trusts too.
};

std::size_t certified_size(const std::string& text, const std::string& realm) {
  const auto name = krb::Principal::parse(text, realm);
  return name ? der::encode(krb::CertifiedName{name->realm, name->wire()}).size() + kOtherNameOverhead : 0;
}

void add_member(PolicySizes& sizes, const Member& member, const Policy& policy, const std::string& realm) {
  const auto& [account, profile] = member;
  if (account.kind == store::Kind::served) {
    HostSizes& host = sizes.hosts[account.pvf];
    host.services.push_back(account.name);
    host.certified_names += certified_size(account.name, realm);
    for (const std::string& alias : profile.aliases) host.certified_names += certified_size(alias, realm);
    host.list_entries += der::encode(access::served_list_entry(account, profile, realm)).size();
    if (const auto limits = access::limits_entry(account, profile, realm))
      host.list_entries += der::encode(*limits).size();
  }
  if (account.kind != store::Kind::trust || account.is_disabled) return;
  const std::string other = trusted_realm(account, realm);
  const auto bundle = policy.bundles.find(other);
  if (bundle == policy.bundles.end() || account.name != store::trust_name(other, realm, realm)) return;
  // The largest key stamp has the longest encoding.
  sizes.trusts += der::encode(store::trusted_domain_entry(bundle->second, profile, INT64_MAX)).size();
}

// Adds up the sizes of the accounts in `policy`, and of those that only `kept` has.
PolicySizes sizes_of(const Policy& policy, const Policy& kept, const std::string& realm) {
  PolicySizes sizes;
  for (const auto& [name, member] : policy.members) add_member(sizes, member, policy, realm);
  for (const auto& [name, member] : kept.members) {
    if (!policy.members.contains(name)) add_member(sizes, member, kept, realm);
  }
  return sizes;
}

bool grows_past(std::size_t limit, std::size_t before, std::size_t after) {
  return after > limit && after > before;
}

}  // namespace

Result<> check_host_limits(const Policy& stored, const Policy& wanted, const std::string& realm, bool prune) {
  const Policy nothing;
  PolicySizes before = sizes_of(stored, nothing, realm);
  const PolicySizes after = sizes_of(wanted, prune ? nothing : stored, realm);
  if (grows_past(kMaxServedListSize, before.trusts, after.trusts)) {
    return fail(cause::limit_exceeded, "the trusts take ", after.trusts,
                " bytes in the list that each PVF is sent, and the limit is ", kMaxServedListSize,
                "; list fewer names, groups and roles");
  }
  for (const auto& [host, sizes] : after.hosts) {
    const HostSizes& old = before.hosts[host];
    if (grows_past(rpc::kMaxCertifiedNamesSize, old.certified_names, sizes.certified_names)) {
      return fail(cause::limit_exceeded, "the names of the ", sizes.services.size(),
                  " services of the PVF on ", quote(host), " take ", sizes.certified_names,
                  " bytes in its certificate, and the limit is ", rpc::kMaxCertifiedNamesSize,
                  ", which is about ",
                  sizes.services.size() * rpc::kMaxCertifiedNamesSize / sizes.certified_names,
                  " such services; move some to another PVF");
    }
    const std::size_t list_size = sizes.list_entries + after.trusts;
    if (grows_past(kMaxServedListSize, old.list_entries + before.trusts, list_size)) {
      return fail(cause::limit_exceeded, "the ", sizes.services.size(), " services of the PVF on ",
                  quote(host), " and the trusts take ", list_size,
                  " bytes in the list that it is sent, and the limit is ", kMaxServedListSize,
                  "; move some services to another PVF, or shorten their lists");
    }
  }
  return {};
}

Result<> check_rules_reach_hosts(const pac::RuleList& rules, const Policy& stored, const Policy& wanted,
                                 const std::string& realm, bool prune) {
  if (rules.rules.empty()) return {};
  const pac::RuleIndex index(rules);
  const Policy nothing;
  const PolicySizes after = sizes_of(wanted, prune ? nothing : stored, realm);
  for (const auto& [host, sizes] : after.hosts) {
    const std::size_t size =
        der::encode(index.naming_any(sizes.services)).size() + sizes.list_entries + after.trusts;
    if (size <= kMaxServedListSize) continue;
    return fail(cause::limit_exceeded, "with the rules that name them, the services of the PVF on ",
                quote(host), " take ", size, " bytes in the list that it is sent, and the limit is ",
                kMaxServedListSize, "; use groups in place of long lists");
  }
  return {};
}

}  // namespace sesame::admin
