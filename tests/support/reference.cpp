#include "support/reference.hpp"

#include <catch2/catch.hpp>

#include <cstdlib>
#include <fstream>
#include <sstream>

namespace talkburst::test {

std::string read_reference(const std::string& relative_path) {
  const char* root = std::getenv("TALKBURST_REFERENCE");
  const std::string path = std::string(root != nullptr ? root : "../shared") + "/" + relative_path;
  const std::ifstream file(path, std::ios::binary);
  if (!file) FAIL("cannot read " << path << "; set TALKBURST_REFERENCE");
  std::ostringstream content;
  content << file.rdbuf();
  return content.str();
}

}  // namespace talkburst::test
