talkburst_tests(talkburst::client talkburst::server talkburst::testing)
