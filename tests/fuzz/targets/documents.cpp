// XML bodies and the configuration file.
#include <talkburst/access_document.hpp>
#include <talkburst/configuration.hpp>
#include <talkburst/group_document.hpp>

#include "documents/conference_info.hpp"
#include "documents/group_advertisement.hpp"
#include "documents/pidf.hpp"
#include "documents/poc_settings.hpp"
#include "documents/reginfo.hpp"
#include "documents/resource_lists.hpp"
#include "documents/search.hpp"
#include "documents/search_query.hpp"
#include "fuzz/targets/targets.hpp"

#include <algorithm>
#include "documents/xml_shape.hpp"
#include "model/text.hpp"

namespace talkburst::fuzz {
namespace {

using namespace documents;

template <class Value>
bool is_read(const Result<Value>& result) {
  if (!result) promise_printable(result.error().message);
  return result.has_value();
}

// What was read from one peer is written for another, who must read the same.
template <class Read, class Write>
bool passes_on(std::string_view input, Read read, Write write) {
  const auto value = read(input);
  if (!is_read(value)) return false;
  const std::string written = write(*value);
  const auto again = read(written);
  promise(again.has_value(), "a document that we write can be read");
  promise(write(*again) == written, "and says the same");
  return true;
}

bool as_roster(std::string_view input) {
  const auto info = read_conference_info(input);
  if (!is_read(info)) return false;
  Roster roster;
  info->apply_to(roster);
  for (const auto& user : info->users) promise_printable(user.entry.identity.name);
  promise(read_conference_info(write_conference_info(*info)).has_value(), "a roster reads back");
  return true;
}

bool as_search(std::string_view input) {
  const auto request = read_search_request(input);
  return is_read(read_session_query(request ? request->query : text::trim(input)));
}

// The input also stands for the list that the document refers to.
bool as_policy(std::string_view input) {
  const ExternalLists lists{{"http://x.example/resource-lists/users/a/index", std::string(input)}};
  const bool is_group = is_read(read_group_document(input, lists));
  return is_read(with_access_document({Address("sip:a@example.org")}, input, lists)) || is_group;
}

}  // namespace

bool xml_body(std::string_view input) {
  xml::shape_of(input);
  const auto write_presence = [](const Presence& presence) {
    return write_pidf(Address("sip:a@example.org"), "a", presence);
  };
  const std::array understood{
      passes_on(
          input, [](std::string_view body) { return read_resource_lists(body); },
          write_resource_lists),
      passes_on(
          input, [](std::string_view body) { return read_poc_settings(body); }, write_poc_settings),
      passes_on(
          input, [](std::string_view body) { return read_advertisement(body); },
          write_advertisement),
      passes_on(
          input, [](std::string_view body) { return read_pidf(body); }, write_presence),
      is_read(read_reginfo(input)),
      is_read(asks_for_limited(input)),
      as_roster(input),
      as_search(input),
      as_policy(input)};
  return std::ranges::count(understood, true) > 0;
}

// What follows a form feed is the text of any file that the configuration names.
bool configuration_file(std::string_view input) {
  const auto end = input.find('\f');
  const auto read_files = [&](const std::string&) -> Result<std::vector<NamedFile>> {
    if (end == std::string_view::npos) return failure(Error::Kind::unavailable, "no such file");
    return std::vector{NamedFile{"named.xml", std::string(input.substr(end + 1))}};
  };
  const auto configuration = parse_configuration(input.substr(0, end), "file", read_files);
  if (!is_read(configuration)) {
    return promise(configuration.error().message.starts_with("file"), "it names the file"), false;
  }
  promise(validate(configuration->server).has_value(), "a file that passes gives a server");
  describe(*configuration);
  return true;
}

}  // namespace talkburst::fuzz
