#include "libtoken/ecma/directory_names.hpp"

#include <algorithm>

namespace sesame::ecma {
namespace {

constexpr std::size_t kMaxDirectoryNameSize = 1024;
constexpr std::array<std::string_view, 5> kKeywords{"CN", "S", "OU", "O", "C"};

// Escapes what would otherwise end a value or be dropped from it (RFC 4514 §2.4).
std::string escaped_value(std::string_view value) {
  std::string text;
  for (std::size_t i = 0; i < value.size(); ++i) {
    const char c = value[i];
    const bool is_at_edge = i == 0 || i + 1 == value.size();
    const bool is_special = std::string_view(",;+\\").find(c) != std::string_view::npos;
    if (is_special || (c == ' ' && is_at_edge) || (c == '#' && i == 0)) text += '\\';
    text += c;
  }
  return text;
}

std::string spelling_of(const WrittenName& name) {
  std::vector<std::string> parts;
  for (const auto& [keyword, value] : name) parts.push_back(cat(keyword, "=", escaped_value(value)));
  return join(parts, ";");
}

}  // namespace

bool begins_as_directory_name(std::string_view text) {
  const std::size_t equals = text.find('=');
  return equals != std::string_view::npos && std::ranges::count(kKeywords, text.substr(0, equals)) > 0;
}

Result<WrittenName> parse_directory_name(std::string_view text) {
  if (text.size() > kMaxDirectoryNameSize)
    return fail(cause::bad_name, "a directory name may have at most ", kMaxDirectoryNameSize, " bytes");
  TRY_ASSIGN(encoded, crypto::parse_name(text, crypto::NameKeywords::sesame));
  TRY_ASSIGN(name, crypto::components_of(encoded));
  TRY_ASSIGN(one_by_one, crypto::make_name(name));
  if (!crypto::same_name(encoded, one_by_one)) {
    return fail(cause::bad_name, quote(text), " joins attributes with a +, which SESAME's names do not");
  }
  for (auto& [keyword, value] : name) {
    if (keyword == "SN") keyword = "S";
    if (std::ranges::count(kKeywords, keyword) == 0) {
      return fail(cause::bad_name, quote(text), " has the attribute ", keyword,
                  ", and SESAME's names have only CN, S, OU, O and C");
    }
    if (printable(value) != value) return fail(cause::bad_name, quote(text), " has a control character");
  }
  std::ranges::reverse(name);
  return name;
}

bool is_certificate_subject(const WrittenName& name) {
  const auto count = [&](const char* keyword) {
    return std::ranges::count(name, keyword, &crypto::NameComponent::type);
  };
  return count("CN") == 1 && count("O") <= 1 && count("CN") + count("O") == std::ssize(name);
}

// A slash parts the components, so that policy can give the name as it is written.
Result<krb::Principal> principal_spelled_as(const WrittenName& name, const std::string& realm) {
  const std::string spelling = spelling_of(name);
  if (spelling.find('@') != std::string::npos) {
    return fail(cause::bad_name, quote(spelling),
                " has an @ in a value. To name another domain's, write the ",
                "name with capital keywords and bare semicolons, and then @REALM");
  }
  std::string text;
  for (const char c : spelling) text.append(c == '\\' ? 2 : 1, c);
  return krb::Principal::parse(text, realm);
}

bool spells_directory_name(const krb::Principal& principal) {
  const auto name = parse_directory_name(join(principal.components, "/"));
  if (!name || is_certificate_subject(*name)) return false;
  const auto spelled = principal_spelled_as(*name, principal.realm);
  return spelled && *spelled == principal;
}

}  // namespace sesame::ecma
