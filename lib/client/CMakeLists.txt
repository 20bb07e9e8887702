talkburst_library(client .)
target_link_libraries(talkburst_client PUBLIC talkburst::core)
