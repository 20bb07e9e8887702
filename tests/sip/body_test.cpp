#include "sip/body.hpp"

#include <fmt/core.h>
#include <catch2/catch.hpp>

namespace talkburst::sip {
namespace {

const std::string sdp_part = "Content-Type: application/sdp\r\n\r\nv=0\r\n";
const std::string list_part =
    "c: Application/Resource-Lists+XML;charset=utf-8\r\n"
    "Content-Disposition:\r\n recipient-list\r\n\r\n<list/>";

std::string joined(const std::vector<std::string>& parts, std::string_view boundary = "b") {
  std::string body;
  for (const auto& part : parts) body += fmt::format("--{}\r\n{}\r\n", boundary, part);
  return body + fmt::format("--{}--\r\n", boundary);
}

Message mixed(std::string body, const std::string& boundary = "b") {
  return make_part("multipart/mixed;boundary=" + boundary, std::move(body));
}

TEST_CASE("The parts of a body are found in every form that peers send", "[field-1]") {
  const std::string plain = joined({sdp_part, list_part});
  const auto message = GENERATE_COPY(
      mixed(plain), mixed(joined({list_part, sdp_part})),
      mixed(joined({sdp_part, list_part}, "a b;c"), "\"a b;c\""),
      mixed("preamble\r\n" + plain + "epilogue"), mixed(plain.substr(0, plain.size() - 2)),
      mixed("--b \t\r\n" + plain.substr(5)),
      mixed(
          joined({"Content-Type: multipart/related;boundary=bb\r\n\r\n" + joined({sdp_part}, "bb"),
                  list_part})),
      mixed(
          joined({sdp_part, list_part,
                  "Content-Type: x/y\r\nContent-Disposition: render;handling=Optional\r\n\r\nz"})));
  CAPTURE(message.body);
  const Parts parts = parts_of(message).value();
  CHECK(sdp_of(message) == "v=0\r\n");
  const Message* list = find_part(parts, "application/resource-lists+xml");
  REQUIRE(list != nullptr);
  CHECK(list->body == "<list/>");
  CHECK(list->headers.get("Content-Disposition") == "recipient-list");
  CHECK(check_understood(parts, {sdp_type, "application/resource-lists+xml"}));
}

TEST_CASE("Bare line feeds, and a part with no headers, are tolerated") {
  const Parts parts = parts_of(mixed("--b\n\nhello\n--bx\n--b\nc: a/b\n\n\n--b--")).value();
  REQUIRE(parts.size() == 2);
  CHECK(type_of(parts[0]) == "text/plain");
  CHECK(parts[0].body == "hello\n--bx");
  CHECK(parts[1].body.empty());
  CHECK(parts_of(mixed("")).value().empty());
}

TEST_CASE("Only an unknown part that is required gives 415", "[field-1]") {
  const auto* disposition = GENERATE("", "render", "render;handling=required");
  const auto refused = check_understood({make_part("image/png", "x", disposition)}, {sdp_type});
  REQUIRE_FALSE(refused);
  CHECK(refused.error().status == 415);
  CHECK_THAT(refused.error().message, Catch::Contains("image/png"));
}

TEST_CASE("A broken body is refused with its cause") {
  std::string nested = sdp_part;
  for (const auto* boundary : {"1", "2", "3", "4"}) {
    nested = fmt::format("Content-Type: multipart/mixed;boundary={}\r\n\r\n{}", boundary,
                         joined({nested}, boundary));
  }
  Message zipped = make_part(sdp_type, "x");
  zipped.headers.add("Content-Encoding", "gzip");
  const auto [message, status, cause] = GENERATE_COPY(table<Message, int, std::string>({
      {Message{.body = "x"}, 400, "Content-Type"},
      {make_part("multipart/mixed", "x"), 400, "no boundary"},
      {mixed("--b\r\n" + sdp_part), 400, "closing"},
      {mixed(joined({"v=0"})), 400, "blank line"},
      {mixed(joined({nested})), 400, "nested"},
      {zipped, 415, "gzip"},
  }));
  const auto parts = parts_of(message);
  REQUIRE_FALSE(parts);
  CHECK(parts.error().status == status);
  CHECK_THAT(parts.error().message, Catch::Contains(cause));
  CHECK(sdp_of(message).empty());
}

TEST_CASE("Parts are written with a boundary that none of them holds") {
  Message message;
  set_parts(message, {make_part("a/b", "--part1\r\n"), make_part("c/d", "two", "render")});
  CHECK(message.headers.get("Content-Type") == "multipart/mixed;boundary=part2");
  CHECK(message.body ==
        "--part2\r\nContent-Type: a/b\r\n\r\n--part1\r\n\r\n"
        "--part2\r\nContent-Type: c/d\r\nContent-Disposition: render\r\n\r\ntwo\r\n--part2--\r\n");

  set_parts(message, {make_part("c/d", "two", "render")});
  CHECK(message.headers.lines("Content-Type") == std::vector<std::string_view>{"c/d"});
  CHECK(message.body == "two");
  set_parts(message, {});
  CHECK(message.headers.begin() == message.headers.end());
  CHECK(message.body.empty());
}

}  // namespace
}  // namespace talkburst::sip
