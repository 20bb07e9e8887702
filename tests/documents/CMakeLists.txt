talkburst_tests(talkburst::core)
