talkburst_tests(talkburst::client talkburst::server talkburst::testing)
target_sources(recovery_tests PRIVATE ../client/rig.cpp ../system/fleet.cpp ../system/scenario.cpp)
set_source_files_properties(../client/rig.cpp ../system/fleet.cpp ../system/scenario.cpp
  PROPERTIES UNITY_GROUP recovery)
