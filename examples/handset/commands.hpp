// Line commands, for when standard input is not a terminal.
#pragma once

#include "handset.hpp"

#include <deque>

namespace handset {

class Commands {
 public:
  Commands(Handset& handset, Client& client, Reporter report);

  /// Takes input in pieces of any size. Commands but "quit" wait for the first registration.
  void feed(std::string_view input);

 private:
  void run_waiting();
  Result<> run(std::string_view line);
  Result<> call(Target::Kind kind, std::string_view arguments);

  Handset& handset_;
  Reporter report_;
  std::string partial_;
  std::deque<std::string> waiting_;
  bool started_ = false;
};

}  // namespace handset
