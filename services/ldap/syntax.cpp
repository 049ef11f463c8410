#include "services/ldap/syntax.hpp"

#include <ldap.h>

#include <algorithm>
#include <memory>

#include "libbase/bytes.hpp"
#include "services/ldap/libldap.hpp"

namespace sesame::ldap {
namespace {

// libldap reads some names that it will not write, such as one that is not UTF-8.
std::optional<std::string> spelling_of(LDAPRDN part) {
  char* text = nullptr;
  const int code = ldap_rdn2str(part, &text, LDAP_DN_FORMAT_LDAPV3);
  const std::unique_ptr<char, void (*)(void*)> owned(text, ldap_memfree);
  if (code != LDAP_SUCCESS || text == nullptr) return std::nullopt;
  return text;
}

// Lowers the case, and drops the spaces that do not count (RFC 4518 §2.6.1). The escapes keep one value from
// passing for two.
std::string comparable_value(std::string_view value) {
  std::string out;
  for (const char each : ascii_lower(value)) {
    if (each == ' ' && (out.empty() || out.back() == ' ')) continue;
    if (each == '+' || each == '\\') out += '\\';
    out += each;
  }
  if (out.ends_with(' ')) out.pop_back();
  return out;
}

// The order of the values in one part does not count.
std::string comparable_part(LDAPRDN part) {
  std::vector<std::string> values;
  for (; *part != nullptr; ++part) {
    values.push_back(
        cat(ascii_lower(text_in((*part)->la_attr)), "=", comparable_value(text_in((*part)->la_value))));
  }
  std::ranges::sort(values);
  return join(values, "+");
}

bool is_beyond_ascii(const std::string& text) {
  return std::ranges::any_of(text, [](unsigned char each) { return each > 0x7f; });
}

}  // namespace

Filter Filter::equal(std::string_view attribute, std::string_view value) {
  constexpr std::string_view kPlain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.,=:/-_";
  std::string text = cat("(", attribute, "=");
  for (std::size_t i = 0; i < value.size(); ++i) {
    const std::string_view byte = value.substr(i, 1);
    text +=
        kPlain.find(byte) != std::string_view::npos ? std::string(byte) : cat("\\", to_hex(bytes_of(byte)));
  }
  return Filter(text + ")");
}

Filter Filter::combine(std::string_view operation, const std::vector<Filter>& parts) {
  std::string text = cat("(", operation);
  for (const Filter& part : parts) text += part.text_;
  return Filter(text + ")");
}

Result<Name> Name::parse(const std::string& dn) {
  const auto refusal = [&] {
    return fail(cause::directory_failure, quote(dn), " is not a distinguished name");
  };
  LDAPDN parsed = nullptr;
  if (dn.find('\0') != std::string::npos ||
      ldap_str2dn(dn.c_str(), &parsed, LDAP_DN_FORMAT_LDAP) != LDAP_SUCCESS || parsed == nullptr) {
    return refusal();
  }
  const std::unique_ptr<LDAPRDN, void (*)(LDAPDN)> owned(parsed, ldap_dnfree);
  const berval& own = parsed[0][0]->la_value;
  Name name{.rdn_value = std::string(own.bv_val, own.bv_len)};
  for (std::size_t i = 0; parsed[i] != nullptr; ++i) {
    const auto part = spelling_of(parsed[i]);
    if (!part) return refusal();
    name.parts.push_back(comparable_part(parsed[i]));
    if (i > 0) name.parent += cat(i > 1 ? "," : "", *part);
  }
  return name;
}

bool Name::is_within(const Name& base) const {
  return parts.size() >= base.parts.size() &&
         std::equal(base.parts.rbegin(), base.parts.rend(), parts.rbegin());
}

bool Name::may_be_within(const Name& base) const {
  const auto may_be_equal = [](const std::string& one, const std::string& other) {
    return one == other || (is_beyond_ascii(one) && is_beyond_ascii(other));
  };
  return parts.size() >= base.parts.size() &&
         std::equal(base.parts.rbegin(), base.parts.rend(), parts.rbegin(), may_be_equal);
}

}  // namespace sesame::ldap
