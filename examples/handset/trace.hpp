// Decorators of the SIP and media ports that report each message.
#pragma once

#include <talkburst/ports.hpp>

#include "report.hpp"

namespace handset {

using namespace talkburst;

/// Reports "sip". What the stack does by itself is below the port, and not seen: repeats,
/// 100 Trying, the answer to a CANCEL and the ACK of a refusal.
std::unique_ptr<sip::Transport> traced(sip::Transport& transport, Reporter report);

/// Reports "tbcp" for each floor message. Speech passes unreported.
std::unique_ptr<MediaTransport> traced(MediaTransport& transport, Reporter report);

}  // namespace handset
