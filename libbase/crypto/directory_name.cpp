#include "libbase/crypto/directory_name.hpp"

#include <openssl/x509.h>

#include <algorithm>
#include <charconv>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

// An assertion is one `type=value` of a name's text.
struct Assertion {
  NameComponent component;
  bool is_encoded = false;  // The value was `#` and the digits of a DER string.
  bool joins_next = false;  // A `+` follows.
};

Result<Handle<X509_NAME>> decode_name(ByteView der) {
  Handle<X509_NAME> name = decoding_of(der, d2i_X509_NAME);
  if (!name) return fail(cause::bad_name, "malformed X.500 name");
  return name;
}

auto attribute_type(std::string text) {
  if (ASN1_OBJECT* known = OBJ_txt2obj(text.c_str(), 0)) return hold<ASN1_OBJECT_free>(known);
  for (char& c : text) c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
  return hold<ASN1_OBJECT_free>(OBJ_txt2obj(text.c_str(), 0));
}

Result<> add_component(X509_NAME& name, const NameComponent& component, bool is_encoded, bool joins_last) {
  const auto type = attribute_type(component.type);
  if (!type || component.type.find('\0') != std::string::npos) {
    return fail(cause::bad_name, quote(component.type), " is no type of X.500 attribute");
  }
  ByteView value = bytes_of(component.value);
  int form = MBSTRING_UTF8;
  const unsigned char* in = value.data();
  const auto decoded =
      hold<ASN1_STRING_free>(is_encoded ? d2i_ASN1_PRINTABLE(nullptr, &in, int_size(value)) : nullptr);
  const bool is_whole = !is_encoded || (decoded && in == value.data() + value.size());
  if (decoded) {
    form = ASN1_STRING_type(decoded.get());
    value = {ASN1_STRING_get0_data(decoded.get()),
             static_cast<std::size_t>(ASN1_STRING_length(decoded.get()))};
  }
  if (!is_whole || value.empty() ||
      X509_NAME_add_entry_by_OBJ(&name, type.get(), form, value.data(), int_size(value), -1,
                                 joins_last ? -1 : 0) != 1 ||
      i2d_X509_NAME(&name, nullptr) <= 0) {
    return fail(cause::bad_name, quote(component.value), " cannot be the value of ", quote(component.type));
  }
  return {};
}

bool take_hex_pair(std::string_view& text, std::string& to) {
  std::uint8_t byte = 0;
  const std::string_view pair = text.substr(0, 2);
  if (pair.size() < 2 || std::from_chars(pair.begin(), pair.end(), byte, 16).ptr != pair.end()) return false;
  to += static_cast<char>(byte);
  text.remove_prefix(2);
  return true;
}

void skip_spaces(std::string_view& text) {
  text.remove_prefix(std::min(text.find_first_not_of(' '), text.size()));
}

bool at_separator(std::string_view text) {
  return text.empty() || std::string_view(",;+").find(text.front()) != std::string_view::npos;
}

// Consumes a string value and undoes its escapes (RFC 4514 §3). Spaces at the end count only if they are
// escaped.
bool take_string(std::string_view& text, std::string& value) {
  std::size_t significant = 0;
  while (!at_separator(text)) {
    const char c = text.front();
    text.remove_prefix(1);
    if (c != '\\') {
      value += c;
    } else if (!take_hex_pair(text, value)) {
      if (text.empty()) return false;
      value += text.front();
      text.remove_prefix(1);
    }
    if (c != ' ') significant = value.size();
  }
  value.resize(significant);
  return true;
}

std::optional<Assertion> take_assertion(std::string_view& text) {
  skip_spaces(text);
  const std::size_t equals = text.find('=');
  if (equals == std::string_view::npos) return std::nullopt;
  const std::string_view type = text.substr(0, equals);
  Assertion assertion{{std::string(type.substr(0, type.find_last_not_of(' ') + 1)), ""}};
  text.remove_prefix(equals + 1);
  skip_spaces(text);
  assertion.is_encoded = text.starts_with('#');
  if (assertion.is_encoded) {
    text.remove_prefix(1);
    while (take_hex_pair(text, assertion.component.value)) {
    }
    skip_spaces(text);
  } else if (!take_string(text, assertion.component.value)) {
    return std::nullopt;
  }
  if (!at_separator(text) || text.size() == 1) return std::nullopt;
  assertion.joins_next = text.starts_with('+');
  if (!text.empty()) text.remove_prefix(1);
  return assertion;
}

}  // namespace

Result<Bytes> make_name(const std::vector<NameComponent>& components) {
  const ErrorScope scope;
  const auto name = own(X509_NAME_new());
  for (const NameComponent& component : components) TRY(add_component(*name, component, false, false));
  return encoding_of(name.get(), i2d_X509_NAME);
}

Result<std::vector<NameComponent>> components_of(ByteView name) {
  const ErrorScope scope;
  TRY_ASSIGN(decoded, decode_name(name));
  std::vector<NameComponent> components;
  for (int i = 0; i < X509_NAME_entry_count(decoded.get()); ++i) {
    const X509_NAME_ENTRY* entry = X509_NAME_get_entry(decoded.get(), i);
    const ASN1_OBJECT* type = X509_NAME_ENTRY_get_object(entry);
    std::array<char, 128> digits{};
    OBJ_obj2txt(digits.data(), digits.size(), type, /*no_name=*/1);
    unsigned char* utf8 = nullptr;
    const int size = ASN1_STRING_to_UTF8(&utf8, X509_NAME_ENTRY_get_data(entry));
    if (size < 0) return fail(cause::bad_name, "a value in the X.500 name is not text");
    const int known = OBJ_obj2nid(type);
    components.push_back({known == NID_undef ? digits.data() : OBJ_nid2sn(known),
                          std::string(text_of({utf8, static_cast<std::size_t>(size)}))});
    OPENSSL_free(utf8);
  }
  return components;
}

Result<std::string> name_text(ByteView name) {
  const ErrorScope scope;
  TRY_ASSIGN(decoded, decode_name(name));
  const auto out = own(BIO_new(BIO_s_mem()));
  constexpr unsigned long kForm = XN_FLAG_RFC2253 & ~ASN1_STRFLGS_ESC_MSB;
  if (X509_NAME_print_ex(out.get(), decoded.get(), 0, kForm) < 0) {
    return fail(cause::bad_name, "a value in the X.500 name is not text");
  }
  return std::string(text_of(written_to(*out)));
}

Result<Bytes> parse_name(std::string_view text, NameKeywords keywords) {
  std::vector<Assertion> assertions;
  for (std::string_view rest = text; assertions.empty() || !rest.empty();) {
    auto next = take_assertion(rest);
    if (!next) return fail(cause::bad_name, quote(text), " is not an X.500 name such as CN=alice,O=Example");
    std::string& type = next->component.type;
    if (keywords == NameKeywords::sesame && ascii_lower(type) == "s") type = "SN";
    assertions.push_back(std::move(*next));
  }
  std::ranges::reverse(assertions);
  const ErrorScope scope;
  const auto name = own(X509_NAME_new());
  for (const Assertion& each : assertions)
    TRY(add_component(*name, each.component, each.is_encoded, each.joins_next));
  return encoding_of(name.get(), i2d_X509_NAME);
}

bool same_name(ByteView a, ByteView b) {
  const ErrorScope scope;
  const auto first = decode_name(a);
  const auto second = decode_name(b);
  return first && second && X509_NAME_cmp(first->get(), second->get()) == 0;
}

}  // namespace sesame::crypto
