#include "libtoken/kerberos/principal.hpp"

namespace sesame::krb {
namespace {

constexpr std::int32_t kPrincipalNameType = 1;
constexpr std::int32_t kServiceInstanceNameType = 2;
constexpr std::int32_t kWellKnownNameType = 11;
constexpr std::size_t kMaxNameSize = 4096;

constexpr std::string_view kSpecial{"/@\\\n\t\b\0", 7};
constexpr std::string_view kEscaped = "/@\\ntb0";

constexpr auto kIsSpecial = [] {
  std::array<bool, 256> table{};
  for (const char c : kSpecial) table.at(static_cast<std::uint8_t>(c)) = true;
  return table;
}();

void append_escaped(std::string& to, std::string_view part) {
  const auto is_special = [](char c) { return kIsSpecial[static_cast<std::uint8_t>(c)]; };
  while (true) {
    const std::string_view plain(part.begin(), std::ranges::find_if(part, is_special));
    to += plain;
    if (plain.size() == part.size()) return;
    to += {'\\', kEscaped[kSpecial.find(part[plain.size()])]};
    part.remove_prefix(plain.size() + 1);
  }
}

std::string escaped_name(const std::vector<std::string>& components, std::size_t room_after) {
  std::string text;
  std::size_t size = room_after;
  for (const std::string& component : components) size += component.size() + 1;
  text.reserve(size);
  for (const std::string& component : components) {
    if (&component != components.data()) text += '/';
    append_escaped(text, component);
  }
  return text;
}

}  // namespace

Result<Principal> Principal::parse(std::string_view text, std::string_view default_realm) {
  const auto bad = [&](std::string_view why) {
    return fail(cause::bad_name, quote(text), " is not a principal name: ", why);
  };
  if (text.size() > kMaxNameSize) return bad("it is too long");
  Principal parsed{{""}, ""};
  bool in_realm = false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    std::string& part = in_realm ? parsed.realm : parsed.components.back();
    if (text[i] == '\\') {
      if (++i == text.size()) return bad("it ends in a backslash");
      const std::size_t special = kEscaped.find(text[i]);
      part += special == std::string_view::npos ? text[i] : kSpecial[special];
    } else if (text[i] == '@') {
      if (in_realm) return bad("it has two @ signs");
      in_realm = true;
    } else if (text[i] == '/' && !in_realm) {
      parsed.components.emplace_back();
    } else {
      part += text[i];
    }
  }
  if (std::ranges::count(parsed.components, "") > 0) return bad("a part of it is empty");
  if (parsed.realm.empty()) parsed.realm = default_realm;
  if (parsed.realm.empty()) return bad("it has no realm");
  return parsed;
}

Principal Principal::of(const PrincipalName& name, std::string_view realm) {
  return {{name.components.begin(), name.components.end()}, std::string(realm)};
}

std::string Principal::name() const {
  return escaped_name(components, 0);
}

std::string Principal::text() const {
  std::string text = escaped_name(components, realm.size());
  text += '@';
  append_escaped(text, realm);
  return text;
}

std::string Principal::default_salt() const {
  return realm + join(components, "");
}

PrincipalName Principal::wire() const& {
  std::int32_t type = grants_tickets() ? kServiceInstanceNameType : kPrincipalNameType;
  if (components.size() == 2 && components.front() == "WELLKNOWN") type = kWellKnownNameType;
  if (components.size() == 1 && components.front().find('@') != std::string::npos) type = kEnterpriseNameType;
  return {type, {components.begin(), components.end()}};
}

}  // namespace sesame::krb
