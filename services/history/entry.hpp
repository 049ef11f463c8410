// What the history says of one change to the store. See schemas/Store.asn1.
#pragma once

#include "libbase/der/codec.hpp"

namespace sesame::history {

// These are the kinds of `Change` that are not named after a table of records.
inline constexpr std::string_view kAccount = "account";
inline constexpr std::string_view kRole = "role";
inline constexpr std::string_view kDomain = "domain";

// A change that is told in words, because its values are secret or are not policy. An empty value is unset.
struct Note {
  std::string field;
  std::string from;
  std::string to;

  static constexpr auto schema() {
    using T = Note;
    return der::sequence("HistoryNote", der::Field<0, &T::field>{"field"}, der::Field<1, &T::from>{"from"},
                         der::Field<2, &T::to>{"to"});
  }
};

// What happened to one account, role or record. It has either a note or the stored values.
struct Change {
  std::string kind;
  std::string subject;
  // These are a StoredAccount, a StoredRole or a record's contents. One is absent if the subject was.
  std::optional<Bytes> before;
  std::optional<Bytes> after;
  std::optional<Note> note;

  // Returns a note about an account.
  static Change of_account(std::string name, Note note) {
    return {.kind = std::string(kAccount), .subject = std::move(name), .note = std::move(note)};
  }

  static constexpr auto schema() {
    using T = Change;
    using der::Field;
    return der::sequence("HistoryChange", Field<0, &T::kind>{"kind"}, Field<1, &T::subject>{"subject"},
                         Field<2, &T::before>{"before"}, Field<3, &T::after>{"after"},
                         Field<4, &T::note>{"note"});
  }
};

// Who made a change, from where, when, and with which command.
struct Author {
  std::string actor;
  std::string source;  // This is the host of a local command, or the address of a remote one.
  std::string action;
  Instant time;

  static constexpr auto schema() {
    using T = Author;
    using der::Field;
    return der::sequence("HistoryAuthor", Field<0, &T::actor>{"actor"}, Field<1, &T::source>{"source"},
                         Field<2, &T::action>{"action"}, Field<3, &T::time>{"time"});
  }
};

// Format 1 of the store's table "history". A large transaction is several entries.
struct Entry {
  std::int32_t version = 1;
  // This is higher than in every entry that the writer could see, whatever the clocks say.
  std::int64_t order = 0;
  // These are the names of the entries that it follows. A name holds the hash of its entry.
  std::vector<std::string> parents;
  Author author;
  std::vector<Change> changes;

  static constexpr auto schema() {
    using T = Entry;
    using der::Field;
    return der::sequence("HistoryEntry", Field<0, &T::version>{"version"}, Field<1, &T::order>{"order"},
                         Field<2, &T::parents>{"parents"}, Field<3, &T::author>{"author"},
                         Field<4, &T::changes>{"changes"});
  }
};

}  // namespace sesame::history
