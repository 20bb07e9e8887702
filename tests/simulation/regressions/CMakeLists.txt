talkburst_tests(talkburst::client talkburst::server talkburst::testing)
set(borrowed ../../system/fleet.cpp)
target_sources(regressions_tests PRIVATE ${borrowed})
set_source_files_properties(${borrowed} PROPERTIES UNITY_GROUP regressions)
