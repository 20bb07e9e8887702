// What comes over a TCP or TLS connection.
#include "adapters/sofia/framer.hpp"
#include "adapters/sofia/messages.hpp"
#include "adapters/sofia/parser.hpp"
#include "adapters/sofia/screening.hpp"
#include "fuzz/targets/targets.hpp"

#include <sofia-sip/msg_header.h>
#include <sofia-sip/sip_header.h>
#include <sofia-sip/sip_util.h>

#include <algorithm>

namespace talkburst::fuzz {
namespace {

constexpr std::size_t largest_message = 1024;

struct Reading {
  std::vector<std::string> messages{};
  bool broke = false;

  friend bool operator==(const Reading&, const Reading&) = default;
};

std::string text_of(const sofia::Frame& frame) {
  const sip_t& head = *sip_object(frame.head.get());
  if ((msg_extract_errors(frame.head.get()) & sofia::fatal_errors) != 0 ||
      sip_sanity_check(&head) < 0) {
    return to_string(sofia::plain_response(head, 400));
  }
  return (head.sip_request != nullptr ? to_string(sofia::to_request(head))
                                      : to_string(sofia::to_response(head))) +
         frame.body;
}

Reading read_in_pieces(std::string_view input, std::size_t piece) {
  Reading reading;
  sofia::Framer framer(largest_message);
  for (std::size_t at = 0; at < input.size(); at += piece) {
    framer.append(input.substr(at, piece));
    while (const auto frame = framer.next()) {
      if (frame->fault != 0)
        return promise_printable(frame->cause), Reading{reading.messages, true};
      reading.messages.push_back(text_of(*frame));
    }
    promise(framer.held() <= largest_message, "no more than one message is held");
  }
  return reading;
}

}  // namespace

bool sip_stream(std::string_view input) {
  const Reading whole = read_in_pieces(input, std::max<std::size_t>(input.size(), 1));
  for (const std::size_t piece : {1, 37}) {
    promise(read_in_pieces(input, piece) == whole, "where a stream is cut makes no difference");
  }
  return !whole.broke && !whole.messages.empty();
}

}  // namespace talkburst::fuzz
