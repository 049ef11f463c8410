// Turns the files of a krb5.conf into trees of sections. Only krb5_conf.cpp uses it.
#pragma once

#include <map>
#include <memory>

#include "libbase/file.hpp"

namespace sesame {

// A section holds keys and other sections. Sections of the same name have become one.
struct Krb5ConfSection {
  std::map<std::string, std::vector<std::string>, std::less<>> values;
  std::map<std::string, std::unique_ptr<Krb5ConfSection>, std::less<>> sections;
  // The section is marked with `*`, so later entries of the list add nothing to it.
  bool is_final = false;
};

// All that was learnt from reading a list of files.
struct Krb5ConfContents {
  // There is one tree for each entry of the list. An included file adds to the tree of its includer.
  std::vector<Krb5ConfSection> trees;
  std::vector<std::string> files;
  // These are the lines of all files, without the comments.
  std::string lines;
  // This is the first fault. Reading goes on after it, so that `lines` is whole.
  std::optional<Error> fault;
  // The user is not allowed to read some file or folder.
  bool was_denied = false;
  // Something that exists and may hold settings was left unread for another reason.
  bool is_incomplete = false;

  // Each path that was tried is listed with its stamp, which is empty if nothing was there.
  std::vector<std::pair<std::string, std::optional<FileStamp>>> stamps;
  // This is false if a file had only just changed, so that its stamp may miss the next change.
  bool are_stamps_settled = true;
};

// Reads the files and folders at `paths`. One that is missing is passed over.
Krb5ConfContents read_krb5_conf_files(const std::vector<std::string>& paths);

// Reads the text of one file, and opens nothing.
Krb5ConfContents parse_krb5_conf_text(std::string_view text);

}  // namespace sesame
