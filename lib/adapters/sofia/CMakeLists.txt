find_package(PkgConfig REQUIRED)
find_package(OpenSSL REQUIRED COMPONENTS SSL)
find_package(Threads REQUIRED)
pkg_check_modules(sofia_sip REQUIRED IMPORTED_TARGET GLOBAL sofia-sip-ua)

talkburst_library(sofia .)
target_link_libraries(talkburst_sofia
  PUBLIC talkburst::core
  PRIVATE PkgConfig::sofia_sip OpenSSL::SSL Threads::Threads)
# The types of the context pointers that nta passes to callbacks.
target_compile_definitions(talkburst_sofia PRIVATE
  NTA_AGENT_MAGIC_T=void NTA_LEG_MAGIC_T=void NTA_INCOMING_MAGIC_T=void NTA_OUTGOING_MAGIC_T=void)
