// Makes sure that the server still has a Bearer's dialog, and takes it along when the client moves
// (RFC 3261 12.2.1.2 and 14, RFC 3264 8.3.1).
#pragma once

#include "client/bearer.hpp"

namespace talkburst::client {

class Upkeep {
 public:
  struct Handlers {
    std::function<void()> confirmed{};               ///< The server has it, and knows where we are.
    std::function<void(const sip::Ending&)> lost{};  ///< After our BYE. It may destroy this object.
  };

  /// `anonymous` as in the dialog's Contact.
  Upkeep(Context& context, Bearer& bearer, bool anonymous, Handlers handlers);

  /// Does nothing unless the dialog is established. With `afresh`, a probe that is under way is
  /// taken to have gone astray.
  void check(bool afresh);
  bool is_moving() const { return told_ != prepared_; }

  // Each offer of ours in the dialog tells the server where we are.
  void note_offer() { offered_ = prepared_; }
  void note_answer(const Result<std::string>& answer);

  /// Ends the leg, and all that is under way here.
  void hang_up(sip::Headers headers = {});

 private:
  void on_probed(const sip::Response& response);
  void proceed();
  Result<> prepare_move();
  void open_nat(int repeats);
  void check_soon();
  void lose(const Error& error);

  Context& context_;
  Bearer& bearer_;
  bool anonymous_;
  Handlers handlers_;
  Whereabouts::Version told_;      // As the server has it.
  Whereabouts::Version prepared_;  // As our Contact and our sockets have it.
  Whereabouts::Version offered_;   // As our latest offer has it.
  std::optional<sip::Outgoing> probe_;
  Timer deadline_;  // Runs from the first check that has not succeeded.
  Timer retry_timer_;
  Timer nat_timer_;
};

}  // namespace talkburst::client
