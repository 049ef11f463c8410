#include "libbase/settings/text_file.hpp"

#include <iconv.h>

#include "libbase/file.hpp"

namespace sesame {
namespace {

constexpr std::size_t kMaxTextFileSize = std::size_t{256} << 20U;

std::optional<std::string> from_utf16(std::string text) {
  iconv_t converter = iconv_open("UTF-8", "UTF-16");
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string converted(2 * text.size(), '\0');
  char* in = text.data();
  char* out = converted.data();
  std::size_t unread = text.size();
  std::size_t room = converted.size();
  iconv(converter, &in, &unread, &out, &room);
  iconv_close(converter);
  if (unread != 0) return std::nullopt;
  converted.resize(converted.size() - room);
  return converted;
}

Result<> check_utf8(std::string_view text, const std::string& path) {
  for (int line = 1; !text.empty();) {
    const std::size_t length = text.front() == '\0' ? 0 : utf8_length(text);
    if (length == 0) {
      return fail(cause::bad_settings, printable(path), ":", line, ": the byte ",
                  printable(text.substr(0, 1)), " is not UTF-8 text; save the file with the encoding UTF-8");
    }
    if (text.front() == '\n' || (text.front() == '\r' && !text.starts_with("\r\n"))) ++line;
    text.remove_prefix(length);
  }
  return {};
}

}  // namespace

Result<std::string> read_text_file(const std::string& path) {
  TRY_ASSIGN(contents, read_file(path, kMaxTextFileSize));
  std::string text(text_of(contents.view()));
  if (text.starts_with("\xff\xfe") || text.starts_with("\xfe\xff")) {
    auto converted = from_utf16(std::move(text));
    if (!converted) {
      return fail(cause::bad_settings, printable(path), ": its UTF-16 is damaged; save it as UTF-8");
    }
    text = std::move(*converted);
  }
  constexpr std::string_view kMark = "\xef\xbb\xbf";
  if (text.starts_with(kMark)) text.erase(0, kMark.size());
  TRY(check_utf8(text, path));
  return text;
}

}  // namespace sesame
