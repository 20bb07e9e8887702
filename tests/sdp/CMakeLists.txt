talkburst_tests()
