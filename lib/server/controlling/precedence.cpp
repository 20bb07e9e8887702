// QoE Profiles at the Controlling Function: assigning one, load, and pre-emption (5.8).
#include "server/controlling/controlling_function.hpp"
#include "server/overload.hpp"
#include "server/qoe.hpp"

#include <algorithm>
#include <limits>

namespace talkburst::server {

// As in 7.2.1.3.1 step 10.
Result<> ControllingFunction::assign_qoe(const Invitation& invitation, Focus& focus) const {
  const QoeRequest request = QoeRequest::in(context_, invitation);
  if (auto step = request.check_consistent(); !step) return step;
  focus.qoe = request.asked();
  if (request.attribute) focus.qoe_attribute = {request.attribute->profile};
  if (!focus.group || !focus.group->qoe || !context_.options.qoe.enabled) return {};
  const QoeProfile required = *focus.group->qoe;
  if (focus.qoe.profile < required && !invitation.is_query()) return qoe_assignment_error();
  // Resource-Priority skips the step that looks at the group.
  if (request.level && required != QoeProfile::government) return {};
  focus.qoe.profile = required;
  focus.qoe_attribute = {required, true};
  return {};
}

// As in 7.2.1.4 steps 4 and 5.
Result<> ControllingFunction::check_joiner_qoe(const Invitation& invitation,
                                               const Session& session) const {
  const QoeRequest request = QoeRequest::in(context_, invitation);
  if (auto step = request.check_consistent(); !step) return step;
  const auto& assigned = session.focus().qoe_attribute;
  if (assigned && assigned->mandatory && request.asked().profile < assigned->profile &&
      !invitation.is_query()) {
    return qoe_assignment_error();
  }
  return {};
}

Session* ControllingFunction::displaced_by(const Invitation& invitation) const {
  const QoeOptions& options = context_.options.qoe;
  const QoeRequest request = QoeRequest::in(context_, invitation);
  if (!request.level || !options.pre_emption || sessions_.empty() ||
      !is_congested(context_, request.asked(), sessions_.size(), options.max_sessions)) {
    return nullptr;
  }
  const auto precedence = [](const auto& one) {
    // 7.2.1.16.4
    return one.second->crisis().applies() ? std::numeric_limits<int>::max()
                                          : one.second->focus().qoe.precedence();
  };
  const auto lowest = std::min_element(sessions_.begin(), sessions_.end(), [&](auto& a, auto& b) {
    return precedence(a) < precedence(b);
  });
  return precedence(*lowest) < request.asked().precedence() ? lowest->second.get() : nullptr;
}

Result<> ControllingFunction::check_load(const Invitation& invitation) const {
  if (displaced_by(invitation) != nullptr) return {};
  return server::check_load(context_, invitation, QoeRequest::in(context_, invitation).asked(),
                            sessions_.size(), context_.options.qoe.max_sessions,
                            "qoe.max_sessions");
}

// Nobody whose leaving would end the session is chosen.
Participant* Session::displaced_by(const Invitation& invitation) const {
  const QoeRequest request = QoeRequest::in(context_, invitation);
  if (!request.level || !context_.options.qoe.pre_emption) return nullptr;
  const std::string joiner = invitation.sender.identity.address.key();
  const auto lower = legs_.where([&](const Participant& other) {
    return other.qoe().precedence() < request.asked().precedence() && other.key() != joiner &&
           other.state() != Participant::State::calling && other.role() == Role::ordinary &&
           !policy_.after_leaving(other.key() == originator_key_, member(other.key()));
  });
  // An open invitation goes before someone who is here.
  const auto rank = [](const Participant* one) {
    return std::pair(one->state() == Participant::State::connected, one->qoe().precedence());
  };
  const auto lowest = std::min_element(lower.begin(), lower.end(),
                                       [&](auto* a, auto* b) { return rank(a) < rank(b); });
  return lowest == lower.end() ? nullptr : *lowest;
}

}  // namespace talkburst::server
