find_package(OpenSSL REQUIRED COMPONENTS Crypto)
talkburst_tests(talkburst::client talkburst::server talkburst::testing OpenSSL::Crypto)
target_sources(limits_tests PRIVATE ../client/rig.cpp ../server/fixture.cpp)
