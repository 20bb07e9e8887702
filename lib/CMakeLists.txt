find_package(fmt REQUIRED)
find_package(OpenSSL REQUIRED COMPONENTS Crypto)
find_package(pugixml REQUIRED)
find_package(tl-expected REQUIRED)

talkburst_library(core model sip sdp documents floor media)
target_link_libraries(talkburst_core PUBLIC tl::expected PRIVATE OpenSSL::Crypto pugixml::pugixml)
target_compile_definitions(talkburst_core PRIVATE TALKBURST_VERSION="${PROJECT_VERSION}")

foreach(module client server audio testing adapters/sofia)
  if(EXISTS "${CMAKE_CURRENT_SOURCE_DIR}/${module}/CMakeLists.txt")
    add_subdirectory(${module})
  endif()
endforeach()
