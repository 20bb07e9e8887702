talkburst_library(testing .)
target_link_libraries(talkburst_testing PUBLIC talkburst::core)
