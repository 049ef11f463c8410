#include "tools/console/terminal.hpp"

#include <termios.h>
#include <unistd.h>

#include <csignal>
#include <iostream>

#include "libbase/causes/login.hpp"
#include "libbase/file.hpp"

namespace sesame::console {
namespace {

constexpr std::size_t kMaxPasswordSize = 1024;
constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";

// Turns off the terminal's echo while it exists. Ctrl-C ends only the read, because ending the program would
// leave the echo off.
class HiddenTyping {
 public:
  HiddenTyping() {
    struct sigaction interrupt {};
    interrupt.sa_handler = [](int) {};
    sigaction(SIGINT, &interrupt, &earlier_action_);
    tcgetattr(STDIN_FILENO, &earlier_mode_);
    termios hidden = earlier_mode_;
    hidden.c_lflag &= ~tcflag_t{ECHO};
    tcsetattr(STDIN_FILENO, TCSANOW, &hidden);
  }
  HiddenTyping(const HiddenTyping&) = delete;
  HiddenTyping& operator=(const HiddenTyping&) = delete;
  ~HiddenTyping() {
    tcsetattr(STDIN_FILENO, TCSANOW, &earlier_mode_);
    sigaction(SIGINT, &earlier_action_, nullptr);
    std::cerr << '\n';
  }

 private:
  termios earlier_mode_{};
  struct sigaction earlier_action_ {};
};

bool is_utf8(std::string_view text) {
  while (const std::size_t length = utf8_length(text)) text.remove_prefix(length);
  return text.empty();
}

// This reads a byte at a time, so that the rest of the input is left for the next program and no buffer keeps
// a copy.
Result<Secret> read_line() {
  Secret line;
  Secret byte(1);
  while (true) {
    const ssize_t count = read(STDIN_FILENO, byte.span().data(), 1);
    if (count < 0) return system_failure("cannot read the password");
    if (count == 0 || byte.view()[0] == '\n') break;
    if (line.size() == kMaxPasswordSize) {
      return fail(cause::limit_exceeded, "a password is at most ", kMaxPasswordSize, " bytes");
    }
    line.append(byte.view());
  }
  std::string_view text = text_of(line.view());
  if (text.starts_with(kByteOrderMark)) text.remove_prefix(kByteOrderMark.size());
  if (text.ends_with('\r')) text.remove_suffix(1);
  if (text.empty()) {
    return fail(cause::no_password, "the password is empty; type it, or give it as a line of standard input");
  }
  if (text.find('\0') != std::string_view::npos) {
    return fail(cause::malformed, "the password holds a NUL; is its file UTF-16?");
  }
  return Secret::copy_of(bytes_of(text));
}

}  // namespace

Result<> print(std::string_view text) {
  if (std::cout << text << std::flush) return {};
  return system_failure("cannot write to standard output");
}

Result<> print(const Report& report, bool as_json) {
  return print(as_json ? report.to_json() + "\n" : report.to_text());
}

void warn(std::string_view line) {
  std::cerr << cat(line, "\n");
}

Result<Secret> read_password(std::string_view prompt) {
  if (isatty(STDIN_FILENO) == 0) return read_line();
  const HiddenTyping hidden;
  std::cerr << printable(prompt) << ": ";
  return read_line();
}

Result<Secret> read_new_password(std::string_view prompt) {
  TRY_ASSIGN(password, read_password(prompt));
  // The key would be derived from exactly these bytes, which nobody could type again on a UTF-8 terminal.
  if (!is_utf8(text_of(password.view()))) {
    return fail(cause::malformed, "the password is not UTF-8 text; is it in a legacy code page, or UTF-16?");
  }
  if (isatty(STDIN_FILENO) == 0) return password;
  TRY_ASSIGN(again, read_password("Once more"));
  if (!same_secret(password.view(), again.view())) {
    return fail(cause::wrong_password, "the two passwords differ");
  }
  return password;
}

}  // namespace sesame::console
