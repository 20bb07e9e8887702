find_package(OpenSSL REQUIRED COMPONENTS Crypto)
talkburst_tests(talkburst::client talkburst::testing OpenSSL::Crypto)
