#include "media/conference.hpp"

#include <talkburst/tbcp.hpp>

#include "media/rtcp.hpp"
#include "media/translator.hpp"
#include "model/anonymous.hpp"
#include "model/random.hpp"
#include "model/rate_meter.hpp"

#include <algorithm>
#include <utility>

namespace talkburst::media {
namespace {

using Verdict = floor_control::ServerMachine::Verdict;

/// Those who come this soon after the first listener hear the start too.
constexpr Duration first_listeners = std::chrono::milliseconds(500);
/// Two fit into a client's T13, so one may be lost.
constexpr Duration reminder_gap = std::chrono::milliseconds(1800);

// The first member whose id is `id` or higher.
template <class Members>
auto seek(Members& members, ParticipantId id) {
  return std::partition_point(members.begin(), members.end(),
                              [id](const auto& member) { return member->id < id; });
}

}  // namespace

struct Conference::Member final : Link::Receiver {
  Member(Conference& conference, ParticipantId own_id, Participant& participant)
      : owner(conference),
        id(own_id),
        link(std::move(participant.link)),
        stream(std::move(participant.stream)),
        uri(participant.identity.address.to_string()),
        name(std::move(participant.identity.name)),
        ordinary(participant.ordinary) {}

  void on_rtp(const RtpPacket& packet) override { owner.on_rtp(*this, packet); }
  void on_rtcp(Bytes compound) override { owner.on_rtcp(*this, compound); }
  void on_floor(Bytes datagram) override { owner.on_floor(*this, datagram); }

  bool lags() const { return backlog && !backlog->empty(); }

  void send_speech(Translator& translator) const {
    const Bytes translated = translator.to(stream.sent);
    if (translated.empty()) {
      ++link->counters().unsent;
      return;
    }
    link->send(Channel::rtp, translated);
  }

  /// Who has the floor keeps in step with the speech that this member is hearing.
  void send_state(Bytes datagram) const {
    lags() ? backlog->add(Channel::floor, datagram) : link->send(Channel::floor, datagram);
  }

  void hear(const Backlog& missed) {
    backlog = std::make_unique<Backlog>(missed);
    backlog->play([this](const Backlog::Item& item) {
      if (item.channel == Channel::floor) {
        const auto kept = tbcp::decode(item.data);
        return link->send(Channel::floor, owner.encode(kept->front().message, ordinary));
      }
      const auto packet = parse_rtp(item.data);
      if (!packet || !stream.sends) return;
      Translator translator(*packet, item.format);
      send_speech(translator);
    });
  }

  Conference& owner;
  ParticipantId id;
  std::unique_ptr<Link> link;
  Stream stream;
  std::string uri;
  std::string name;
  bool ordinary;
  Growth growth;
  RateMeter floor_meter;
  RateMeter media_meter;
  std::unique_ptr<Backlog> backlog;
};

Conference::Conference(Clock& clock, Random& random, const ServerFloorTimers& timers, Events events)
    : clock_(clock),
      events_(std::move(events)),
      ssrc_(random_word(random)),
      floor_(clock, *this, timers) {}

Conference::~Conference() = default;

bool Conference::would_grant(const Stream& stream) const {
  return !floor_.talker() && stream.floor.max_priority != Priority::listen_only &&
         !floor_.moderator() && (!members_.empty() || expecting_others_);
}

Conference::Added Conference::add(Participant participant) {
  const ParticipantId id = ++last_id_;
  Member& member = *members_.emplace_back(std::make_unique<Member>(*this, id, participant));
  member.link->connect(member.stream);
  member.link->set_receiver(&member);
  const bool kept_apart = separation_.speech && member.ordinary && start_has_ordinary_talker_;
  if (start_ && members_.size() > 1 && member.stream.sends && !kept_apart) {
    if (start_->has_speech()) member.hear(*start_);
    if (!start_timer_.running()) start_timer_.start(first_listeners, [this] { start_.reset(); });
  }
  return {id,
          floor_.join(id, {.uri = member.uri, .name = member.name, .features = member.stream.floor},
                      participant.implicit_request)};
}

void Conference::update(ParticipantId id, const Stream& stream) {
  Member* member = find(id);
  if (member == nullptr) return;
  const bool moved = member->stream.remote.floor != stream.remote.floor;
  member->stream = stream;
  member->link->connect(stream);
  floor_.set_features(id, stream.floor);
  if (moved) floor_.announce(id);
}

std::unique_ptr<Link> Conference::remove(ParticipantId id) {
  const auto place = seek(members_, id);
  if (place == members_.end() || (*place)->id != id) return nullptr;
  auto link = std::move((*place)->link);
  link->set_receiver(nullptr);
  members_.erase(place);
  floor_.leave(id);
  return link;
}

Conference::Outcome Conference::request(ParticipantId id, Priority priority) {
  return floor_.request(id, priority);
}

void Conference::set_separation(Separation separation) {
  const Separation before = std::exchange(separation_, separation);
  if (before.speech != separation.speech) remind_of_talker();
  const Member* talker = talking_member();
  if (before.identity != separation.identity && talker != nullptr && talker->ordinary) {
    announce_to_ordinary();
  }
}

void Conference::set_ordinary(ParticipantId id, bool ordinary) {
  Member* member = find(id);
  if (member == nullptr || std::exchange(member->ordinary, ordinary) == ordinary) return;
  const Member* talker = talking_member();
  if (talker == nullptr || !separation_.identity) return;
  if (talker == member) {
    announce_to_ordinary();
  } else if (talker->ordinary) {
    floor_.announce(id);
  }
}

void Conference::set_expecting_others(bool expecting) {
  expecting_others_ = expecting;
  if (!expecting) start_.reset();
  floor_.set_expecting_others(expecting);
}

void Conference::keep_start(Duration limit) {
  if (limit > Duration{}) start_.emplace(clock_, limit);
}

const Link* Conference::link(ParticipantId id) const {
  const Member* member = find(id);
  return member == nullptr ? nullptr : member->link.get();
}

Conference::Member* Conference::find(ParticipantId id) const {
  const auto place = seek(members_, id);
  return place != members_.end() && (*place)->id == id ? place->get() : nullptr;
}

// Sending on a local link runs other code, which may add and remove members on the way.
template <class Action>
void Conference::for_each_member(Action action) {
  const ParticipantId last = last_id_;
  for (std::size_t index = 0; index < members_.size() && members_[index]->id <= last;) {
    const ParticipantId id = members_[index]->id;
    action(*members_[index]);
    const bool in_place = index < members_.size() && members_[index]->id == id;
    index = in_place ? index + 1 : seek(members_, id + 1) - members_.begin();
  }
}

void Conference::on_rtp(Member& from, const RtpPacket& packet) {
  const SpeechFormat* accepted = accept_speech(packet, from.stream, from.link->counters());
  if (accepted == nullptr) return;
  const SpeechFormat format = *accepted;
  const ParticipantId id = from.id;

  const Verdict verdict = floor_.media(id, packet.sequence, packet.ssrc);
  if (verdict == Verdict::drop) {
    if (Member* still_here = find(id)) ++still_here->link->counters().unexpected;
    return;
  }
  if (may_relay(from)) relay(from, packet, format);
  if (verdict == Verdict::relay_last) floor_.tail_relayed();
}

void Conference::relay(Member& from, const RtpPacket& packet, const SpeechFormat& format) {
  const ParticipantId talker = from.id;
  source_ = talker;
  source_ssrc_ = packet.ssrc;
  if (start_) {
    start_->add(Channel::rtp, packet.datagram, format);
    start_has_ordinary_talker_ = start_has_ordinary_talker_ || from.ordinary;
  }
  const bool apart = separation_.speech && from.ordinary;
  for (const auto& member : members_) prefetch_whole(*member);
  for (const auto& member : members_) member->link->prefetch();
  Translator translator(packet, format);
  for_each_member([&](Member& listener) {
    if (listener.id == talker || !listener.stream.sends || (apart && listener.ordinary)) return;
    if (listener.lags()) return listener.backlog->add(Channel::rtp, packet.datagram, format);
    listener.send_speech(translator);
  });
  if (Member* still_here = find(talker)) translator.account(still_here->growth);
}

// Reports are built anew, so that nothing else of what a participant sent reaches the others.
void Conference::on_rtcp(Member& from, Bytes compound) {
  Member* source = find(source_);
  if (source == nullptr || !may_relay(from)) return;
  const rtcp::News news = rtcp::news_of(source_ssrc_, compound);

  const bool apart = (separation_.speech || separation_.identity) && source->ordinary;
  if (&from != source) {
    if (!news.block || (apart && from.ordinary)) return;
    const rtcp::Compound report(
        {.ssrc = news.reporter, .block = news.block, .cname = from.uri, .name = from.name});
    return source->link->send(Channel::rtcp, report.bytes());
  }

  if (!news.sender && !news.goodbye) return;
  const auto report_for = [&](bool octet_aligned) {
    auto sender = news.sender;
    if (sender && from.growth.ssrc() == source_ssrc_) {
      sender->octets += from.growth.towards({.octet_aligned = octet_aligned});
    }
    return rtcp::Compound({.ssrc = source_ssrc_,
                           .sender = sender,
                           .cname = from.uri,
                           .name = from.name,
                           .goodbye = news.goodbye});
  };
  const std::array reports{report_for(false), report_for(true)};
  const ParticipantId talker = from.id;
  for_each_member([&](Member& listener) {
    if (listener.id == talker || !listener.stream.sends || (apart && listener.ordinary)) return;
    listener.link->send(Channel::rtcp, reports[listener.stream.sent.octet_aligned ? 1 : 0].bytes());
  });
}

void Conference::on_floor(Member& from, Bytes datagram) {
  const auto packets = tbcp::decode(datagram);
  if (!packets) {
    ++from.link->counters().malformed;
    return;
  }
  const ParticipantId id = from.id;  // An event may remove the member.
  bool released = false;
  bool denied = false;
  for (const tbcp::Packet& packet : *packets) {
    // A further Release that changes nothing would only have one datagram answered by hundreds.
    const bool passes = std::holds_alternative<floor_control::Release>(packet.message)
                            ? !std::exchange(released, true) || floor_.is_engaged(id)
                            : is_within_rate(id, packet.message, denied);
    if (passes) floor_.receive(id, packet.message, packet.ssrc);
  }
}

bool Conference::is_within_rate(ParticipantId from, const floor_control::Message& message,
                                bool& denied) {
  const bool asks = std::holds_alternative<floor_control::Request>(message);
  // The others' requests decide how many Acks and Decisions are due.
  if (!asks && !std::holds_alternative<floor_control::QueueStatusRequest>(message)) return true;
  Member* member = find(from);
  if (member == nullptr) return false;
  if (member->floor_meter.admits(floor_rate_, clock_.now())) return true;
  ++member->link->counters().unexpected;
  // A Deny would be untrue for one who is talking or waiting.
  if (asks && !floor_.is_engaged(from) && !std::exchange(denied, true)) {
    send(from,
         floor_control::Deny{DenyReason::no_resources, "too many requests: limits.floor_messages"});
  }
  return false;
}

bool Conference::may_relay(Member& from) {
  if (from.media_meter.admits(media_rate_, clock_.now())) return true;
  ++from.link->counters().unexpected;
  return false;
}

void Conference::send(ParticipantId to, const floor_control::Message& message) {
  Member* member = find(to);
  if (member == nullptr) return;
  const auto datagram = encode(message, member->ordinary);
  if (std::holds_alternative<floor_control::Idle>(message) ||
      std::holds_alternative<floor_control::Taken>(message)) {
    return member->send_state(datagram);
  }
  // Someone who talks has stopped listening.
  if (std::holds_alternative<floor_control::Granted>(message)) member->backlog.reset();
  member->link->send(Channel::floor, datagram);
}

void Conference::broadcast(const floor_control::Message& message,
                           std::span<const ParticipantId> skip) {
  const auto datagram = encode(message, false);
  const auto for_ordinary = separation_.identity ? encode(message, true) : datagram;
  if (start_) start_->add(Channel::floor, datagram);
  for_each_member([&](Member& member) {
    if (std::find(skip.begin(), skip.end(), member.id) != skip.end()) return;
    member.send_state(member.ordinary ? for_ordinary : datagram);
  });
}

std::vector<std::uint8_t> Conference::encode(const floor_control::Message& message,
                                             bool ordinary) const {
  if (ordinary && separation_.identity) return tbcp::encode(ssrc_, veiled(message));
  return tbcp::encode(ssrc_, message);
}

// It tells neither who the other ordinary participants are, nor how many.
floor_control::Message Conference::veiled(floor_control::Message message) const {
  const auto hide = [this](auto& named) {
    if (is_distinguished(named.uri)) return false;
    named.uri = anonymous_address().to_string();
    named.name.clear();
    return true;
  };
  if (auto* taken = std::get_if<floor_control::Taken>(&message)) {
    taken->participants.reset();
    if (hide(*taken) && separation_.speech) taken->ssrc.reset();
  } else if (auto* granted = std::get_if<floor_control::Granted>(&message)) {
    granted->participants.reset();
  } else if (auto* pending = std::get_if<floor_control::PendingRequests>(&message)) {
    for (auto& entry : pending->entries) hide(entry);
  }
  return message;
}

bool Conference::is_distinguished(const std::string& uri) const {
  const Member* talker = talking_member();
  if (talker != nullptr && talker->uri == uri) return !talker->ordinary;
  return std::ranges::any_of(
      members_, [&](const auto& member) { return !member->ordinary && member->uri == uri; });
}

void Conference::announce_to_ordinary() {
  for_each_member([this](const Member& member) {
    if (member.ordinary && floor_.talker().value_or(member.id) != member.id) {
      floor_.announce(member.id);
    }
  });
}

// Those who get no speech would take the silence for a free floor.
void Conference::remind_of_talker() {
  if (!separation_.speech || !floor_.talker()) return reminder_.stop();
  reminder_.start(reminder_gap, [this] {
    remind_of_talker();
    const Member* talker = talking_member();
    if (talker != nullptr && talker->ordinary) announce_to_ordinary();
  });
}

void Conference::on_burst_started(ParticipantId talker, Priority priority) {
  if (const Member* member = find(talker); member != nullptr && member->ordinary) {
    start_has_ordinary_talker_ = true;
  }
  remind_of_talker();
  if (events_.on_burst_started) events_.on_burst_started(talker, priority);
}

void Conference::on_burst_ended(ParticipantId talker, BurstEnd why) {
  reminder_.stop();
  if (events_.on_burst_ended) events_.on_burst_ended(talker, why);
}

void Conference::on_inactivity() {
  if (events_.on_inactivity) events_.on_inactivity();
}

}  // namespace talkburst::media
