#include "model/text.hpp"

#include "support/common.hpp"

namespace talkburst::text {
namespace {

using Pieces = std::vector<std::string_view>;
using Halves = std::pair<std::string_view, std::string_view>;

TEST_CASE("Letter case is that of ASCII alone") {
  CHECK(iequals("Answer-Mode", "aNSWER-mODE"));
  CHECK_FALSE(iequals("Auto", "Automatic"));
  CHECK_FALSE(iequals("[", "{"));
  CHECK(lower("@AZ[Ë") == "@az[Ë");
}

TEST_CASE("Text is trimmed and cut") {
  CHECK(trim("\r\n a b\t") == "a b");
  CHECK(trim(" \t").empty());
  CHECK(cut(" a = b=c ", '=') == Halves("a", "b=c"));
  CHECK(cut(" lr ", '=') == Halves("lr", ""));
}

TEST_CASE("Splitting respects quotes and angle brackets") {
  CHECK(split(R"("a,\",<" <sip:b,c@h>, ,d,)", ',') == Pieces{R"("a,\",<" <sip:b,c@h>)", "d"});
  CHECK(split(R"(a,"b,\)", ',') == Pieces{"a", R"("b,\)"});
  CHECK(split("", ',').empty());
}

TEST_CASE("Names survive quoting", "[field-12]") {
  CHECK(quote(R"(Unit "7" <N&E>)") == R"("Unit \"7\" <N&E>")");
  CHECK(quote("a\r\nb") == R"("a  b")");
  for (const char* name : {R"(Unit "7" <N&E>)", "Zoë", "Unit\\", ""}) {
    CHECK(unquote(quote(name)) == name);
  }
  CHECK(unquote("token") == "token");
  CHECK(unquote("\"") == "\"");
}

TEST_CASE("Only UTF-8 without controls is printable") {
  CHECK(is_printable("Zoë 東京 🚒?"));
  for (const char* bad : {"\n", "\x7f", "\xc2\x85", "\xc0\xaf", "\xe0\x80\xaf", "\xed\xa0\x80",
                          "\xf4\x90\x80\x80", "\xe6\x9d", "\xc3(", "\x80"}) {
    CHECK_FALSE(is_printable(bad));
  }
  CHECK(printable("Zo\xeb\r\në") == "Zo???ë");
}

TEST_CASE("An excerpt is short and printable") {
  CHECK(excerpt("a\"\n") == R"("a\"?")");
  CHECK(excerpt(std::string(121, 'x')) == '"' + std::string(120, 'x') + "...\"");
}

TEST_CASE("A number is the whole text and fits its type") {
  CHECK(to_number<std::uint16_t>("65535") == 65535);
  CHECK(to_number<int>("fF", 16) == 255);
  for (const char* bad : {"", "65536", "-1", "+1", " 1", "1s"}) {
    CHECK_FALSE(to_number<std::uint16_t>(bad));
  }
}

}  // namespace
}  // namespace talkburst::text
