// Stream, for the user plane, which needs nothing else of SDP.
#pragma once

#include <talkburst/sdp/stream.hpp>
