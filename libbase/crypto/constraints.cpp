#include "libbase/crypto/constraints.hpp"

#include <openssl/x509v3.h>

#include <algorithm>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

constexpr std::string_view kPlaceholderLabel = "sesame-no-host";
constexpr std::size_t kMaxPlaceholders = 64;
constexpr const char* kServerAuthPurpose = "1.3.6.1.5.5.7.3.1";  // RFC 5280 §4.2.1.12

// One thing that OpenSSL finds wrong with a path, and the certificate in which it found it.
struct PathFault {
  int error;
  Certificate culprit;

  bool is_about_names() const {
    return error == X509_V_ERR_PERMITTED_VIOLATION || error == X509_V_ERR_EXCLUDED_VIOLATION ||
           error == X509_V_ERR_SUBTREE_MINMAX || error == X509_V_ERR_UNSUPPORTED_CONSTRAINT_TYPE ||
           error == X509_V_ERR_UNSUPPORTED_CONSTRAINT_SYNTAX || error == X509_V_ERR_UNSUPPORTED_NAME_SYNTAX;
  }
};

// Notes each fault and lets the check go on, so that one fault does not hide another.
int note_fault(int is_good, X509_STORE_CTX* search) {
  if (is_good != 0) return 1;
  X509* current = X509_STORE_CTX_get_current_cert(search);
  static_cast<std::vector<PathFault>*>(X509_STORE_CTX_get_app_data(search))
      ->push_back({X509_STORE_CTX_get_error(search),
                   Certificate(share(current != nullptr ? current : X509_STORE_CTX_get0_cert(search)))});
  return 1;
}

void free_offered(STACK_OF(X509) * stack) {
  sk_X509_free(stack);
}

// With X509_V_FLAG_PARTIAL_CHAIN each of `authorities` is an anchor, and without it only a root is.
std::vector<PathFault> path_faults(const Certificate& leaf, const std::vector<Certificate>& authorities,
                                   unsigned long flags) {
  const ErrorScope scope;
  const auto anchors = own(X509_STORE_new());
  const auto offered = hold<free_offered>(sk_X509_new_null());
  for (const Certificate& each : authorities) {
    const bool is_anchor = (flags & X509_V_FLAG_PARTIAL_CHAIN) != 0 || each.is_self_signed();
    require(is_anchor ? X509_STORE_add_cert(anchors.get(), each.get()) == 1
                      : sk_X509_push(offered.get(), each.get()) > 0,
            "preparing a path check");
  }
  std::vector<PathFault> faults;
  const auto search = own(X509_STORE_CTX_new());
  require(X509_STORE_CTX_init(search.get(), anchors.get(), leaf.get(), offered.get()) == 1 &&
              X509_STORE_CTX_set_app_data(search.get(), &faults) == 1 &&
              (!leaf.has_purpose(kServerAuthPurpose) ||
               X509_STORE_CTX_set_purpose(search.get(), X509_PURPOSE_SSL_SERVER) == 1),
          "preparing a path check");
  X509_STORE_CTX_set_flags(search.get(), flags | X509_V_FLAG_NO_CHECK_TIME);
  X509_STORE_CTX_set_verify_cb(search.get(), note_fault);
  if (X509_verify_cert(search.get()) != 1) faults.push_back({X509_V_ERR_UNSPECIFIED, leaf});
  return faults;
}

std::vector<Certificate> whole_chain(const Authority& authority) {
  std::vector chain{authority.certificate};
  chain.insert(chain.end(), authority.superiors.begin(), authority.superiors.end());
  return chain;
}

auto name_constraints_of(const Certificate& authority) {
  const ErrorScope scope;
  return hold<NAME_CONSTRAINTS_free>(static_cast<NAME_CONSTRAINTS*>(
      X509_get_ext_d2i(authority.get(), NID_name_constraints, nullptr, nullptr)));
}

// OpenSSL prints each subtree on a line of its own, and this puts them on one.
std::string name_constraints_text(const Certificate& authority) {
  const int place = X509_get_ext_by_NID(authority.get(), NID_name_constraints, -1);
  if (place < 0) return "";
  const ErrorScope scope;
  const auto out = own(BIO_new(BIO_s_mem()));
  X509V3_EXT_print(out.get(), X509_get_ext(authority.get(), place), 0, 0);
  std::string text(text_of(written_to(*out)));
  std::ranges::replace(text, '\n', ' ');
  text.erase(std::ranges::unique(text, [](char a, char b) { return a == ' ' && b == ' '; }).begin(),
             text.end());
  return cat("; the name constraints of ", quote(authority.subject_text()), " are ", quote(text));
}

std::string explanation_of(const PathFault& fault, const std::vector<Certificate>& authorities) {
  const std::string culprit = quote(fault.culprit.subject_text());
  std::string reason = X509_verify_cert_error_string(fault.error);
  if (fault.is_about_names()) {
    const std::vector<std::string> hosts = fault.culprit.dns_names();
    reason +=
        cat(" in the names of ", culprit, hosts.empty() ? "" : cat(", which is for ", quote(join(hosts))));
    for (const Certificate& each : authorities) reason += name_constraints_text(each);
    return reason;
  }
  switch (fault.error) {
    case X509_V_ERR_PATH_LENGTH_EXCEEDED:
      return cat("the path length constraint of ", culprit, " allows no authority this far below it");
    case X509_V_ERR_NO_EXPLICIT_POLICY:
      return "a policy constraint demands a certificate policy, and the domain's certificates assert none";
    case X509_V_ERR_INVALID_PURPOSE:
      return cat("the key usage or extended key usage of ", culprit, " does not allow it");
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY:
      return cat("the chain does not end at a root, as MIT's PKINIT demands; add the certificate of ",
                 quote(name_text(fault.culprit.issuer_name()).value_or("")), " to it");
    default:
      return cat(reason, ", in the certificate of ", culprit);
  }
}

Result<> check_path(const Certificate& leaf, const std::vector<Certificate>& authorities,
                    unsigned long flags) {
  const std::vector<PathFault> faults = path_faults(leaf, authorities, flags);
  if (faults.empty()) return {};
  return fail(cause::bad_certificate, "the authority cannot vouch for ", quote(leaf.subject_text()), ": ",
              explanation_of(faults.front(), authorities));
}

}  // namespace

Result<> check_under_issuer(const Certificate& leaf, const Certificate& issuer) {
  return check_path(leaf, {issuer}, X509_V_FLAG_PARTIAL_CHAIN);
}

// The first check is as strict as `Certificate::check_signer`.
Result<> check_under_chain(const Certificate& leaf, const Authority& authority) {
  TRY(check_path(leaf, {authority.certificate}, X509_V_FLAG_PARTIAL_CHAIN | X509_V_FLAG_X509_STRICT));
  return check_path(leaf, whole_chain(authority), X509_V_FLAG_POLICY_CHECK);
}

bool breaks_name_constraints(const Certificate& leaf, const Authority& authority) {
  return std::ranges::any_of(path_faults(leaf, whole_chain(authority), 0), [&](const PathFault& fault) {
    return fault.is_about_names() && fault.culprit == leaf;
  });
}

std::vector<std::string> placeholder_dns_names(const Authority& authority) {
  std::vector<std::string> names;
  for (const Certificate& each : whole_chain(authority)) {
    const auto constraints = name_constraints_of(each);
    if (!constraints) continue;
    if (names.empty()) names.push_back(cat(kPlaceholderLabel, ".invalid"));  // RFC 2606 §2
    for (int i = 0; i < sk_GENERAL_SUBTREE_num(constraints->permittedSubtrees); ++i) {
      int type = 0;
      const auto* base = static_cast<const ASN1_STRING*>(
          GENERAL_NAME_get0_value(sk_GENERAL_SUBTREE_value(constraints->permittedSubtrees, i)->base, &type));
      if (type != GEN_DNS || ASN1_STRING_length(base) == 0 || names.size() == kMaxPlaceholders) continue;
      const std::string zone = printable(
          text_of({ASN1_STRING_get0_data(base), static_cast<std::size_t>(ASN1_STRING_length(base))}));
      names.push_back(cat(kPlaceholderLabel, zone.starts_with('.') ? "" : ".", zone));
    }
  }
  return names;
}

}  // namespace sesame::crypto
