#include "server/controlling/arena.hpp"

namespace talkburst::server_test::controlling {
namespace {

std::string between(const std::string& text, const std::string& start, const std::string& end) {
  const auto found = text.find(start);
  if (found == std::string::npos) return "";
  const auto first = found + start.size();
  return text.substr(first, text.find(end, first) - first);
}

/// The text from each `start` up to the next.
std::vector<std::string> pieces(const std::string& text, const std::string& start) {
  std::vector<std::string> all;
  for (auto at = text.find(start); at != std::string::npos;) {
    const auto next = text.find(start, at + 1);
    all.push_back(text.substr(at, next - at));
    at = next;
  }
  return all;
}

void append_word(std::string& text, const std::string& word, const char* separator = " ") {
  if (!word.empty()) text.append(text.empty() ? "" : separator).append(word);
}

std::string roster_outline(const sip::Request& notify) {
  const std::string root = between(notify.body, "<conference-info ", ">");
  std::string text = between(root, "version=\"", "\"");
  append_word(text, between(root, "state=\"", "\""));
  for (const std::string& user : pieces(notify.body, "<user ")) {
    const bool own = user.find("yourown=\"true\"") != std::string::npos;
    append_word(text, fmt::format("{}{}:{}", between(user, "entity=\"sip:", "@"), own ? "*" : "",
                                  between(user, "<status>", "<")));
  }
  const std::string reason =
      between(header(notify, "Subscription-State"), "terminated;reason=", ";");
  if (!reason.empty()) append_word(text, "end:" + reason);
  return text;
}

}  // namespace

std::string list_of(const std::vector<Listed>& entries) {
  std::string list = R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists" )"
                     R"(xmlns:c="urn:ietf:params:xml:ns:copycontrol"><list>)";
  for (const auto& [uri, copy_control, anonymize] : entries) {
    list += "<entry uri=\"" + uri + "\"";
    if (!copy_control.empty()) list += " c:copyControl=\"" + copy_control + "\"";
    list += anonymize ? " c:anonymize=\"true\"/>" : "/>";
  }
  return list + "</list></resource-lists>";
}

std::string list_part(const std::vector<Listed>& entries) {
  return "Content-Type: application/resource-lists+xml\r\n"
         "Content-Disposition: recipient-list\r\n\r\n" +
         list_of(entries);
}

std::string mixed(const std::vector<std::string>& parts) {
  return fmt::format("--part\r\n{}\r\n--part--\r\n", fmt::join(parts, "\r\n--part\r\n"));
}

std::string entries_in(const sip::Message& message) {
  std::string text;
  for (const std::string& entry : pieces(message.body, "<entry ")) {
    append_word(text, between(entry, "uri=\"sip:", "@"));
    append_word(text, between(entry, "copyControl=\"", "\""), ":");
    append_word(text, between(entry, "count=\"", "\""), "*");
  }
  return text;
}

sip::Request Arena::ask(int number, std::string_view method, const std::string& target,
                        std::string_view headers, std::string_view body) {
  start();
  const std::string own = fmt::format(
      "From: <{0}>\nP-Asserted-Identity: \"Far {1}\" <{0}>\n"
      "Accept-Contact: *;+g.poc.talkburst;require;explicit",
      far(number), number);
  return remote.send(remote.server,
                     fmt::format("{} {} SIP/2.0\n{}", method, target, merged(own, headers)), body);
}

sip::Request Arena::call_listed(const std::vector<Listed>& entries) {
  return call_with(1, factory_uri, multipart_header, multipart(sdp_of(1), {list_part(entries)}));
}

sip::Request Arena::subscribe(int number, const std::string& target, std::string_view headers,
                              std::string_view body) {
  return ask(number, "SUBSCRIBE", target, merged("Event: conference", headers), body);
}

sip::Request Arena::watch(int number, const std::string& target, std::string_view headers) {
  sip::Request request = subscribe(number, target, headers);
  REQUIRE(result(request) == "200");
  REQUIRE(notifications(request).size() == 1);
  return request;
}

sip::Request Arena::refer(int number, const Call& call, const std::string& refer_to,
                          std::string_view headers, std::string_view body) {
  const std::string all = merged("Refer-To: <" + refer_to + ">", headers);
  return refers_within ? call.dialog.send("REFER", all, body)
                       : ask(number, "REFER", call.dialog.target, all, body);
}

sip::Request Arena::refer_list(int number, const Call& call, const std::vector<Listed>& entries,
                               std::string_view headers) {
  const std::string own = R"(
      Require: multiple-refer
      Content-Type: application/resource-lists+xml
      Content-Disposition: recipient-list
      Content-ID: <list@remote.example>)";
  return refer(number, call, "cid:list@remote.example", merged(own, headers), list_of(entries));
}

std::vector<sip::Request> Arena::notifications(const sip::Request& request, Duration wait) {
  network.settle();
  while (const auto notify = remote.try_request("NOTIFY", wait)) {
    remote.respond(*notify, 200);
    notified_[header(*notify, "Call-ID")].push_back(*notify);
    network.settle();
  }
  return std::exchange(notified_[header(request, "Call-ID")], {});
}

std::string Arena::roster(const sip::Request& subscribe, Duration wait) {
  std::string text;
  for (const sip::Request& notify : notifications(subscribe, wait)) {
    append_word(text, roster_outline(notify), " | ");
  }
  return text;
}

std::string Arena::fragments(const sip::Request& refer) {
  std::string text;
  for (const sip::Request& notify : notifications(refer, {})) {
    const std::string user = between(between(notify.body, "\r\nTo: ", "\r"), "sip:", "@");
    append_word(text, between(notify.body, "SIP/2.0 ", " "));
    if (!user.empty()) text += "(" + user + ")";
    if (header(notify, "Subscription-State").starts_with("terminated")) append_word(text, "end");
  }
  return text;
}

void Arena::redefine(const Group& group) {
  REQUIRE(directory.remove(group.address));
  REQUIRE(directory.add(group));
  server->group_changed(group.address);
}

}  // namespace talkburst::server_test::controlling
