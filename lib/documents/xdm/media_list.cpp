#include "documents/xdm/media_list.hpp"

#include <talkburst/access_rules.hpp>

#include "documents/group_advertisement.hpp"
#include "documents/xdm/elements.hpp"
#include "model/text.hpp"

#include <algorithm>
#include <array>

namespace talkburst::documents::xdm {
namespace {

constexpr std::array<std::string_view, 9> top_level_types{
    "application", "audio", "font", "image", "message", "model", "multipart", "text", "video"};

std::vector<std::string> media_named_in(xml::Element parent) {
  std::vector<std::string> media;
  for (const xml::Element item : parent.children()) {
    const std::string_view name = item.name();
    if (name == "poc-speech") {
      media.emplace_back(speech_media);
    } else if (name == "group-advertisement") {
      media.emplace_back(advertisement_type);
    } else if (text_of(item).find('/') != npos) {
      media.push_back(text::lower(text_of(item)));
    } else if (std::ranges::count(top_level_types, name) != 0) {
      media.push_back(std::string(name) + "/*");
    }
  }
  return media;
}

std::vector<std::string> all_media_except(xml::Element excepted) {
  std::vector<std::string> media{std::string(speech_media), std::string(advertisement_type)};
  for (const std::string_view type : top_level_types) media.push_back(std::string(type) + "/*");
  const std::vector<std::string> known = media;
  for (const std::string& type : media_named_in(excepted)) {
    if (std::ranges::count(known, type) == 0) {
      refuse(excepted,
             "can leave out a kind of media, such as image/*, but not " + text::excerpt(type));
    }
    std::erase(media, type);
  }
  return media;
}

}  // namespace

std::vector<std::string> read_media_list(xml::Element list) {
  std::vector<std::string> media = media_named_in(list);
  for (const xml::Element excepted : list.children(xml::any_space, "all-media-except")) {
    for (std::string& type : all_media_except(excepted)) media.push_back(std::move(type));
  }
  return media;
}

}  // namespace talkburst::documents::xdm
