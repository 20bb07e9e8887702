// What an invitation says (6.2.1.1), whether it is an INVITE or comes in a Pre-established Session.
#pragma once

#include "client/participation.hpp"

namespace talkburst::client {

enum class AnswerBy {
  client,
  user,
  busy_user,  ///< Another session is in the way.
};

/// The conditions of 6.2.1.2 and 6.2.1.3. `overridden` is for manual answer override, and `asked`
/// is the invitation's Answer-Mode.
AnswerBy who_answers(const Context& context, const SessionList& sessions, bool overridden,
                     std::optional<AnswerMode> asked = {});

Result<sdp::Description> invitation_offer(const sip::Request& invite);
SessionInfo describe_invitation(const Context& context, const sip::Headers& invite);
/// `local`, with the Local QoE Profile that answers `offer` (6.2.1.1a step 6).
sdp::Local answering(const Context& context, const sdp::Description& offer, sdp::Local local);
/// Emits event::Invited.
void report_invitation(Participation& session, const sip::Request& invite, bool automatic);

}  // namespace talkburst::client
