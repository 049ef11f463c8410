#include "tools/qr/qr_code.hpp"

#include <qrencode.h>
#include <unistd.h>

#include <memory>

#include "tools/console/terminal.hpp"

namespace sesame::console {
namespace {

// A reader needs this many light modules on every side.
constexpr int kQuietZone = 4;

// The index has bit 1 set if the upper module is light, and bit 0 if the lower one is.
constexpr std::array<std::string_view, 4> kHalfBlocks{" ", "\u2584", "\u2580", "\u2588"};

MutableBytes modules_of(const QRcode& code) {
  const auto width = static_cast<std::size_t>(code.width);
  return {code.data, width * width};
}

unsigned is_light(const QRcode& code, int row, int column) {
  if (row < 0 || column < 0 || row >= code.width || column >= code.width) return 1;
  const int index = row * code.width + column;
  return (modules_of(code)[static_cast<std::size_t>(index)] & 1U) ^ 1U;
}

}  // namespace

Result<> print_qr_code(ByteView contents) {
  const std::unique_ptr<QRcode, void (*)(QRcode*)> code(
      QRcode_encodeData(static_cast<int>(contents.size()), contents.data(), 0, QR_ECLEVEL_L), QRcode_free);
  if (!code) return fail(cause::limit_exceeded, "the text does not fit a QR code");
  const bool is_terminal = isatty(STDOUT_FILENO) != 0;
  Secret picture;
  for (int row = -kQuietZone; row < code->width + kQuietZone; row += 2) {
    if (is_terminal) picture.append(bytes_of("\x1b[97;40m"));
    for (int column = -kQuietZone; column < code->width + kQuietZone; ++column) {
      picture.append(
          bytes_of(kHalfBlocks.at(is_light(*code, row, column) << 1U | is_light(*code, row + 1, column))));
    }
    picture.append(bytes_of(is_terminal ? "\x1b[0m\n" : "\n"));
  }
  wipe(modules_of(*code));
  return print(text_of(picture.view()));
}

}  // namespace sesame::console
