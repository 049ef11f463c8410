#include "services/as/password_policy.hpp"

#include <bitset>

#include "libbase/causes/login.hpp"

namespace sesame::as {
namespace {

constexpr std::size_t kMaxPasswordSize = 1024;

std::size_t class_of(char c) {
  if (c >= 'a' && c <= 'z') return 0;
  if (c >= 'A' && c <= 'Z') return 1;
  return c >= '0' && c <= '9' ? 2 : 3;
}

}  // namespace

Result<> check_password(ByteView password, std::string_view user, const Settings::Passwords& policy) {
  const std::string_view text = text_of(password);
  if (text.size() > kMaxPasswordSize || text.find('\0') != std::string_view::npos) {
    return fail(cause::weak_password, "the password is longer than ", kMaxPasswordSize,
                " bytes, or holds a NUL");
  }
  std::int64_t characters = 0;
  std::bitset<4> classes;
  for (std::size_t at = 0; at < text.size(); at += std::max<std::size_t>(utf8_length(text.substr(at)), 1)) {
    ++characters;
    classes.set(class_of(text[at]));
  }
  if (characters < policy.min_length) {
    return fail(cause::weak_password, "the password must have at least ", policy.min_length, " characters");
  }
  if (std::cmp_less(classes.count(), policy.min_classes)) {
    return fail(cause::weak_password, "the password must mix at least ", policy.min_classes,
                " of lower case, upper case, digits and other characters");
  }
  const auto folded = [](char c) { return class_of(c) == 1 ? static_cast<char>(c - 'A' + 'a') : c; };
  if (std::ranges::equal(text, user, {}, folded, folded)) {
    return fail(cause::weak_password, "the password may not be the user's name");
  }
  return {};
}

}  // namespace sesame::as
