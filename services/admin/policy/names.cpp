#include "services/admin/policy/names.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxNameSize = 255;
constexpr std::array<std::string_view, 6> kReservedServices{"krbtgt", "kds",    "pas",
                                                            "pvf",    "kadmin", "WELLKNOWN"};

// These come with text that is pasted from a web page or a word processor: no-break spaces, a soft hyphen, a
// space of no width, a word joiner and a byte-order mark.
constexpr std::array<std::string_view, 6> kInvisible{"\u00a0", "\u202f", "\u00ad",
                                                     "\u200b", "\u2060", "\ufeff"};

}  // namespace

Result<std::string> plain_text(const std::string& text) {
  if (text.empty() || text.size() > kMaxNameSize) {
    return fail(cause::bad_name, quote(text), " is not 1 to ", kMaxNameSize, " bytes long");
  }
  if (printable(text) != text) return fail(cause::bad_name, quote(text), " has a control character");
  if (text.front() == ' ' || text.back() == ' ') {
    return fail(cause::bad_name, quote(text), " has a stray space; remove it");
  }
  for (const std::string_view character : kInvisible) {
    if (const std::size_t at = text.find(character); at != std::string::npos) {
      return fail(cause::bad_name, quote(text), " has an invisible character or a no-break space after ",
                  quote(text.substr(0, at)), "; type it again");
    }
  }
  return text;
}

// "staff@OTHER.TEST" is how another domain's group is shown, so no local name may look like that.
Result<std::string> label(const std::string& text) {
  if (text.find('@') != std::string::npos) {
    return fail(cause::bad_name, quote(text), " has an @, which marks another domain's name");
  }
  return plain_text(text);
}

Result<std::string> account_name(const std::string& text, const std::string& realm) {
  TRY(plain_text(text));
  TRY_ASSIGN(principal, krb::Principal::parse(text, realm));
  if (principal.realm != realm) {
    return fail(cause::bad_name, quote(text), " is not in the realm ", realm, "; write name or service/host");
  }
  if (principal.components.size() > 1 &&
      std::ranges::count(kReservedServices, principal.components.front()) > 0) {
    return fail(cause::bad_name, "names that start with ", principal.components.front(),
                "/ are the domain's own");
  }
  return principal.name();
}

Result<std::string> alias_name(const std::string& text, const std::string& realm) {
  TRY_ASSIGN(principal, krb::Principal::parse(text, realm));
  const bool is_enterprise = principal.realm != realm && principal.components.size() == 1;
  return account_name(is_enterprise ? krb::Principal{{text}, realm}.name() : text, realm);
}

Result<std::string> one_among(std::span<const std::string_view> known, std::string_view what,
                              const std::string& text) {
  if (std::ranges::count(known, text) > 0) return text;
  const std::vector<std::string> names(known.begin(), known.end());
  const std::string hint = suggestion(text, names);
  return fail(cause::not_found, "there is no ", what, " ", quote(text),
              hint.empty() ? cat("; there are ", join(names)) : hint);
}

}  // namespace sesame::admin
