find_package(nlohmann_json REQUIRED)

talkburst_library(server .)
target_link_libraries(talkburst_server PUBLIC talkburst::core PRIVATE nlohmann_json::nlohmann_json)
