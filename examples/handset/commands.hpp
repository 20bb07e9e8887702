// Line commands: from standard input, or from the view's prompt.
#pragma once

#include "command_table.hpp"

#include <deque>

namespace handset {

class Commands {
 public:
  Commands(Handset& handset, Client& client, Reporter report);

  /// Takes input in pieces of any size. Commands but "quit" and "help" wait for the first
  /// registration.
  void feed(std::string_view input);

 private:
  void run_waiting();
  void run(std::string_view line);

  Handset& handset_;
  Client& client_;
  Reporter report_;
  Requests requests_;
  std::string partial_;
  std::deque<std::string> waiting_;
  bool started_ = false;
};

}  // namespace handset
