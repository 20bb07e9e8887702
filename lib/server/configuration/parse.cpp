#include <talkburst/configuration.hpp>

#include "model/text.hpp"
#include "server/configuration/directory_reader.hpp"
#include "server/configuration/limit_keys.hpp"
#include "server/configuration/security_keys.hpp"

namespace talkburst {
namespace {

Configuration read_configuration(const configuration::Node& root, const ReadFiles& read_files) {
  Configuration result;
  configuration::DirectoryReader directory(result, read_files);
  auto keys = configuration::server_keys(result);
  for (const auto& more : {configuration::security_keys(result), configuration::limit_keys(result),
                           directory.keys()}) {
    keys.insert(keys.end(), more.begin(), more.end());
  }
  root.read(keys);
  directory.check_local_references();
  configuration::settle_security(root, result);
  configuration::check_connection_limits(root, result);
  if (const auto valid = validate(result.server); !valid) root.refuse(valid.error().message);
  return result;
}

}  // namespace

Result<Configuration> parse_configuration(std::string_view text, std::string_view source,
                                          const ReadFiles& read_files) {
  const auto refusal = [&](Error::Kind kind, std::string_view why) {
    return failure(kind, fmt::format("{}: {}", text::printable(source), why));
  };
  const auto root = configuration::parse_json(text);
  if (!root) return refusal(Error::Kind::malformed, root.error().message);
  try {
    return read_configuration(configuration::Node(*root), read_files);
  } catch (const configuration::Mistake& mistake) {
    return refusal(Error::Kind::invalid_argument, mistake.what());
  }
}

}  // namespace talkburst
