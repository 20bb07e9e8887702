// Attachments, from and to files.
#pragma once

#include <talkburst/content.hpp>
#include <talkburst/result.hpp>

namespace handset {

using namespace talkburst;

/// Its type comes from the file name's extension.
Result<Attachment> read_attachment(const std::string& path, Attachment::Use use);

/// Writes a new file in `folder`, and gives its path. No part of the name is the sender's.
Result<std::string> save_attachment(const Attachment& attachment, const std::string& folder);

}  // namespace handset
