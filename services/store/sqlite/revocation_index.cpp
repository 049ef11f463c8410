#include "services/store/sqlite/revocation_index.hpp"

#include "services/store/tables.hpp"

namespace sesame::store {
namespace {

constexpr std::uint64_t kMaxNotes = 4096;
constexpr std::string_view kNotePrefix = "revoked-";

// The number has a fixed width, so that the names sort as the numbers do.
std::string note_name(std::uint64_t number) {
  Bytes digits;
  append_big_endian(digits, number);
  return cat(kNotePrefix, to_hex(digits));
}

// Notes are numbered from 2, which leaves position 1 for a reader that has seen a store without any.
Result<std::uint64_t> last_note(Database& database) {
  constexpr int kHexadecimal = 16;
  std::uint64_t last = 1;
  TRY(database.run(
      "SELECT name FROM records WHERE shelf = ? AND name BETWEEN ? AND ? ORDER BY name DESC LIMIT 1",
      {kLocalTable, note_name(0), note_name(UINT64_MAX)}, [&](const Row& row) -> Result<> {
        last = std::strtoull(row.text(0).substr(kNotePrefix.size()).c_str(), nullptr, kHexadecimal);
        return {};
      }));
  return last;
}

}  // namespace

Result<> note_new_revocation(Database& database, ByteView contents) {
  TRY_ASSIGN(last, last_note(database));
  TRY(database.run("INSERT INTO records VALUES (?, ?, ?)", {kLocalTable, note_name(last + 1), contents}));
  if (last < kMaxNotes) return {};
  return database.run("DELETE FROM records WHERE shelf = ? AND name = ?",
                      {kLocalTable, note_name(last - kMaxNotes)});
}

Result<std::uint64_t> visit_revocations_in(Database& database, std::uint64_t position,
                                           const Store::RecordVisitor& visit) {
  TRY_ASSIGN(last, last_note(database));
  const Database::OnRow on_row = [&](const Row& row) { return visit(row.bytes(0)); };
  if (position == 0 || position > last || last - position > kMaxNotes) {
    TRY(database.run("SELECT contents FROM records WHERE shelf = ?", {kRevokedTable}, on_row));
  } else if (position < last) {
    TRY(database.run("SELECT contents FROM records WHERE shelf = ? AND name > ? AND name <= ?",
                     {kLocalTable, note_name(position), note_name(last)}, on_row));
  }
  return last;
}

}  // namespace sesame::store
