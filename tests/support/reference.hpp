// Outside reference files. Tests that read them are tagged "[.reference]", which hides them from
// a plain run; .ci/run selects them when the folder is there.
#pragma once

#include <string>

namespace talkburst::test {

/// The bytes of a file under $TALKBURST_REFERENCE. Fails the test when it cannot be read.
std::string read_reference(const std::string& relative_path);

}  // namespace talkburst::test
