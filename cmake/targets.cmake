# How every target of the project is compiled.

set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")

function(talkburst_configure target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  get_target_property(type ${target} TYPE)
  if(type STREQUAL "EXECUTABLE")
    set_target_properties(${target} PROPERTIES UNITY_BUILD ${TALKBURST_UNITY_TESTS})
  endif()
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic -Wshadow -Wconversion
    -Wno-sign-conversion -Wno-missing-field-initializers)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # g++ 12 gives the first for sound uses of std::optional, and the second in any unity build.
    target_compile_options(${target} PRIVATE -Wno-maybe-uninitialized -Wno-subobject-linkage)
  endif()
  if(TALKBURST_WERROR)
    target_compile_options(${target} PRIVATE -Werror)
  endif()
  if(TALKBURST_SANITIZE)
    target_compile_options(${target} PRIVATE -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_compile_definitions(${target} PRIVATE _GLIBCXX_ASSERTIONS)
    target_link_options(${target} PUBLIC -fsanitize=address,undefined)
  endif()
endfunction()

# The .cpp files under the given folders. A unity build compiles each folder as one.
function(talkburst_sources result)
  list(TRANSFORM ARGN APPEND "/*.cpp" OUTPUT_VARIABLE patterns)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${patterns})
  foreach(source ${sources})
    cmake_path(GET source PARENT_PATH folder)
    get_filename_component(folder "${folder}" ABSOLUTE)
    cmake_path(GET folder FILENAME folder_name)
    set_source_files_properties("${source}" PROPERTIES UNITY_GROUP "${folder_name}")
  endforeach()
  set(${result} ${sources} PARENT_SCOPE)
endfunction()

# talkburst::<name>, from the given folders. Only include/ is public; lib/ stays private.
function(talkburst_library name)
  talkburst_sources(sources ${ARGN})
  add_library(talkburst_${name} STATIC ${sources})
  add_library(talkburst::${name} ALIAS talkburst_${name})
  set_target_properties(talkburst_${name} PROPERTIES
    POSITION_INDEPENDENT_CODE ON UNITY_BUILD ${TALKBURST_UNITY})
  target_include_directories(talkburst_${name}
    PUBLIC "${PROJECT_SOURCE_DIR}/include"
    PRIVATE "${PROJECT_SOURCE_DIR}/lib")
  target_link_libraries(talkburst_${name} PRIVATE fmt::fmt)
  # So that a program's linker can drop what it does not use, and the compiler may inline.
  target_compile_options(talkburst_${name} PRIVATE
    -ffunction-sections -fdata-sections -fno-semantic-interposition)
  talkburst_configure(talkburst_${name})
endfunction()
