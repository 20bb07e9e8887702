find_package(OpenSSL REQUIRED COMPONENTS Crypto)
talkburst_tests(talkburst::server talkburst::testing OpenSSL::Crypto)
