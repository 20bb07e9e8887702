// A Stage whose users also subscribe, refer and send other requests outside a dialog.
#pragma once

#include "server/controlling/stage.hpp"

namespace talkburst::server_test::controlling {

inline const std::string in_private = "Privacy: id\nFrom: <sip:anonymous@anonymous.invalid>";
inline const std::string first_alias = "sip:anonymous@anonymous.invalid";
inline const std::string not_allowed_due = "403 121 Function not allowed due to ";

/// An entry of a URI list (RFC 5364).
struct Listed {
  std::string uri{};
  std::string copy_control{};
  bool anonymize = false;
};

std::string list_of(const std::vector<Listed>& entries);
/// The same as a part for multipart() or mixed().
std::string list_part(const std::vector<Listed>& entries);
/// Like multipart(), without SDP.
std::string mixed(const std::vector<std::string>& parts);
/// The entries of the URI list in a message, as in "far2:to anonymous:cc*2 far3".
std::string entries_in(const sip::Message& message);

struct Arena : Stage {
  /// A request of farN outside any dialog. The first one starts the server.
  sip::Request ask(int number, std::string_view method, const std::string& target,
                   std::string_view headers = {}, std::string_view body = {});
  /// The INVITE of far1 to the conference factory.
  sip::Request call_listed(const std::vector<Listed>& entries);
  sip::Request subscribe(int number, const std::string& target = lounge_uri,
                         std::string_view headers = {}, std::string_view body = {});
  /// Subscribes, and takes the 200 and the first notification.
  sip::Request watch(int number, const std::string& target = lounge_uri,
                     std::string_view headers = {});

  /// The REFER of farN, who has `call`: within that dialog if `refers_within`.
  sip::Request refer(int number, const Call& call, const std::string& refer_to,
                     std::string_view headers = {}, std::string_view body = {});
  /// The same for a list (RFC 5368).
  sip::Request refer_list(int number, const Call& call, const std::vector<Listed>& entries,
                          std::string_view headers = {});

  /// Answers every NOTIFY until none has come for `wait`, and gives those that are new for
  /// `request`.
  std::vector<sip::Request> notifications(const sip::Request& request, Duration wait = 1100ms);
  /// Those of a roster, as in "1 full far1:connected | 2 partial far2:on-hold | end:noresource". A
  /// "*" follows the subscriber's own anonymous entry.
  std::string roster(const sip::Request& subscribe, Duration wait = 1100ms);
  /// Those of a referral, with the user in To, as in "100 180(far4) 200(far4) end".
  std::string fragments(const sip::Request& refer);

  /// Puts `group` in place of the one with its address, and tells the server.
  void redefine(const Group& group);

  bool refers_within = false;

 private:
  std::map<std::string, std::vector<sip::Request>> notified_;  // By Call-ID.
};

}  // namespace talkburst::server_test::controlling
