talkburst_tests(talkburst::testing)
