#include "documents/xml.hpp"

#include "support/common.hpp"

namespace talkburst::documents::xml {
namespace {

using namespace std::string_literals;
using Pair = std::pair<std::string, std::string>;

std::string in_root(const std::string& content) { return "<r xmlns='urn:a'>" + content + "</r>"; }

std::string text_of(const std::string& body) {
  const auto document = Document::read(body, "urn:a", "r");
  return document ? document->root().text() : document.error().message;
}

std::string nested(std::size_t levels) {
  std::string opening;
  std::string closing;
  for (std::size_t i = 0; i < levels; ++i) {
    opening += "<e>";
    closing += "</e>";
  }
  return opening + closing;
}

std::string utf16(std::u16string_view units, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : units) {
    bytes += static_cast<char>(big_endian ? unit >> 8 : unit);
    bytes += static_cast<char>(big_endian ? unit : unit >> 8);
  }
  return bytes;
}

TEST_CASE("Names match by namespace and never by prefix") {
  const auto document = Document::read(R"(<p:r xmlns:p="urn:a" xmlns="urn:b" xml:lang="en">
      <e>default</e><p:e xmlns:p="urn:c">rebound</p:e><e xmlns="">none</e>
      <e xmlns="urn:a" id="plain" p:id="qualified">first</e><p:e>second</p:e></p:r>)",
                                       "urn:a", "r");
  REQUIRE(document);
  const Element root = document->root();
  CHECK(root.children().size() == 5);
  CHECK(root.children("urn:a", "e").size() == 2);
  CHECK(root.child("urn:b", "e").text() == "default");
  CHECK(root.child("urn:c", "e").text() == "rebound");
  CHECK(root.child("", "e").text() == "none");
  CHECK(root.child("urn:a", "e").attribute("id") == "plain");
  CHECK(root.child("urn:a", "e").attribute("urn:a", "id") == "qualified");
  CHECK_FALSE(root.attribute("p"));
  const Element absent = root.child("urn:d", "e").child("urn:a", "e");
  CHECK_FALSE(absent);
  CHECK_FALSE(absent.attribute("id"));
  CHECK(absent.text().empty());
}

TEST_CASE("A document is read however it was saved") {
  const std::u16string wide =
      u"\ufeff<?xml version='1.0' encoding='UTF-16'?>\r\n<r xmlns='urn:a'>Zoë &amp; Al</r>\r\n";
  for (const std::string& body : {
           "\xef\xbb\xbf" + in_root("Zoë &amp; Al"),
           utf16(wide, false),
           utf16(wide, true),
           utf16(wide.substr(1), false),
           "<?xml version='1.0' encoding='ISO-8859-1'?>" + in_root("Zo\xeb &amp; Al"),
           "\r\n<?xml version='1.0'?><!-- a & b -->" + in_root("\r\n\tZoë &amp; \r\n  Al\r\n"),
           in_root("Zo<!-- c -->&#xEB;<?pi?> <![CDATA[&]]>&#10;Al") + "<!-- end -->\n",
       }) {
    CHECK(text_of(body) == "Zoë & Al");
  }
}

TEST_CASE("A declared code page is decoded, or named where it matters") {
  const auto declared = [](std::string_view encoding, const std::string& content) {
    return fmt::format("<?xml version='1.0' encoding = '{}'?>{}", encoding, in_root(content));
  };
  CHECK(text_of(declared("Windows-1252", "\x80 Y\xf6 \x96 \x8a &amp; \x9f")) == "€ Yö – Š & Ÿ");
  CHECK(text_of(declared("KOI8-R", "Al")) == "Al");
  CHECK_THAT(text_of(declared("KOI8-R", "\x81")), Catch::Contains(R"("koi8-r" is not supported)"));
  CHECK_THAT(text_of(declared("cp1252", "\x81")), Catch::Contains("control character"));
}

TEST_CASE("Bad XML is refused with its cause") {
  std::string attributes;
  for (int i = 0; i < 128; ++i) attributes += fmt::format(" a{}=''", i);
  const auto [body, cause] = GENERATE_COPY(values<Pair>({
      {"", "no XML element"},
      {"hello", "no XML element"},
      {"<r xmlns='urn:a'><e></r>", "bad XML at offset"},
      {in_root("a\0b"s), "bad XML at offset"},
      {"<!DOCTYPE r [<!ENTITY e 'x'>]>" + in_root("&e;"), "DTD is not allowed"},
      {in_root("<!DOCTYPE r>"), "bad XML at offset"},
      {in_root("") + in_root(""), "outside the root"},
      {in_root("") + "tail", "outside the root"},
      {"<r/>", R"(is "r" in namespace "", not "r" in "urn:a")"},
      {"<s xmlns='urn:a'/>", R"(the root element is "s")"},
      {in_root("<p:e/>"), R"(prefix of "p:e" is not declared)"},
      {in_root("<e p:a=''/>"), R"(prefix of "p:a" is not declared)"},
      {in_root("<e a='1' a='2'/>"), R"("a" appears twice)"},
      {in_root("<e" + attributes + "/>"), "too many attributes"},
      {in_root("N&E"), "write & as &amp;"},
      {in_root("&nbsp;"), "bad reference"},
      {in_root("<e a='x&#0;y'/>"), "bad reference"},
      {in_root("&#xD800;"), "bad reference"},
      {in_root("Zo\xeb"), "not UTF-8"},
      {in_root("<![CDATA[\x01]]>"), "control character"},
      {in_root(nested(32)), "more than 32 deep"},
      {in_root(nested(20000)), "more than 32 deep"},
  }));
  const auto document = Document::read(body, "urn:a", "r");
  REQUIRE_FALSE(document);
  CHECK(document.error().kind == Error::Kind::malformed);
  CHECK_THAT(document.error().message, Catch::Contains(cause));
}

TEST_CASE("Nesting up to the limit is read") { CHECK(text_of(in_root("x" + nested(31))) == "x"); }

TEST_CASE("Written values stay text", "[field-12]") {
  Writer document("urn:a", "r");
  document.root().add("e", "</e>&\r\n\0\xff\xef\xbf\xbfë"s).set("a", "old").set("a", "\"<&");
  CHECK(document.to_string() == R"(<?xml version="1.0" encoding="UTF-8"?><r xmlns="urn:a">)"
                                R"(<e a="&quot;&lt;&amp;">&lt;/e&gt;&amp;?????ë</e></r>)");
}

}  // namespace
}  // namespace talkburst::documents::xml
