talkburst_tests(talkburst::core)
target_compile_definitions(documents_tests
  PRIVATE TALKBURST_OWN_SCHEMA="${PROJECT_SOURCE_DIR}/docs/talkburst.xsd"
          TALKBURST_ACCESS_EXAMPLE="${PROJECT_SOURCE_DIR}/examples/server/unit1-access.xml")
