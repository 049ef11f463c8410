#include "services/admin/people/ldif.hpp"

#include <ldap.h>

#include <algorithm>
#include <memory>

#include "libbase/base64_text.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxLdifNameSize = 4096;

std::string_view text_of_berval(const berval& value) {
  return {value.bv_val, value.bv_len};
}

}  // namespace

bool is_ldif(std::string_view text) {
  for (LdifReader reader(text); !reader.is_at_end();) {
    const Result<LdifAttributeLine> line = reader.next();
    if (!line) return false;
    if (!line->attribute.empty()) return line->attribute == "dn" || line->attribute == "version";
  }
  return false;
}

Result<std::string> LdifAttributeLine::text() const {
  if (!is_base64) return written;
  std::optional<std::string> decoded = from_base64(written);
  if (!decoded)
    return fail(cause::malformed, "the value of ", quote(attribute), " follows '::', but is not base64");
  for (std::string_view rest = *decoded; !rest.empty(); rest.remove_prefix(utf8_length(rest))) {
    if (rest.front() == '\0' || utf8_length(rest) == 0)
      return fail(cause::malformed, "the value of ", quote(attribute), " is not UTF-8 text");
  }
  return std::move(*decoded);
}

std::string_view LdifReader::take_line() {
  const std::string_view taken = rest_.substr(0, rest_.find('\n'));
  rest_.remove_prefix(std::min(rest_.size(), taken.size() + 1));
  ++lines_taken_;
  return taken;
}

// A line that starts with a space continues the one before it, even a comment (RFC 2849, notes 2 and 3).
std::string LdifReader::take_unfolded() {
  std::string text(take_line());
  line_ = lines_taken_;
  while (!text.empty() && rest_.starts_with(' ')) text += take_line().substr(1);
  return text;
}

Result<LdifAttributeLine> LdifReader::next() {
  std::string text = take_unfolded();
  while (text.starts_with('#')) text = take_unfolded();
  text.erase(text.find_last_not_of(" \t") + 1);
  if (text.empty()) return LdifAttributeLine();
  const std::size_t colon = text.find(':');
  LdifAttributeLine line{ascii_lower(std::string_view(text).substr(0, colon)), "", false};
  if (colon == std::string::npos || colon == 0 ||
      line.attribute.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_.;=") != std::string::npos) {
    return fail(cause::malformed,
                "the line is not 'attribute: value'; a continued line starts with one space");
  }
  std::string_view value = std::string_view(text).substr(colon + 1);
  if (value.starts_with('<')) {
    return fail(cause::unsupported, "the value of ", quote(line.attribute),
                " is given by a URL, which is never opened; put the value in the file, or remove the line");
  }
  line.is_base64 = value.starts_with(':');
  value.remove_prefix(std::min(value.size(), value.find_first_not_of(' ', line.is_base64 ? 1 : 0)));
  line.written = value;
  return line;
}

Result<LdifName> LdifName::parse(const std::string& text) {
  LDAPDN parsed = nullptr;
  if (text.size() > kMaxLdifNameSize ||
      ldap_str2dn(text.c_str(), &parsed, LDAP_DN_FORMAT_LDAP) != LDAP_SUCCESS)
    return fail(cause::malformed, quote(text), " is not a distinguished name");
  const std::unique_ptr<LDAPRDN, decltype(&ldap_dnfree)> owned(parsed, ldap_dnfree);
  LdifName name;
  for (std::size_t i = 0; parsed != nullptr && parsed[i] != nullptr; ++i) {
    for (std::size_t j = 0; parsed[i][j] != nullptr; ++j) {
      const std::string_view value = text_of_berval(parsed[i][j]->la_value);
      if (name.key.empty()) name.first_value = value;
      // The length keeps a value that holds a comma from passing for two.
      name.key += ascii_lower(
          cat(j == 0 ? "," : "+", text_of_berval(parsed[i][j]->la_attr), "=", value.size(), ":", value));
    }
  }
  return name;
}

}  // namespace sesame::admin
