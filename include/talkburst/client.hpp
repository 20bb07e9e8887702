// The PoC Client (clause 6). Link talkburst::client.
//
//   auto client = Client::create(ports, {.user = Address("sip:unit1@example.org"),
//                                        .password = "secret",
//                                        .server = {.host = "192.0.2.1"}});
//   client->on<event::Ready>([&](auto&) { client->call_group(Address("sip:ops@example.org")); });
//   client->on<event::FloorGranted>([](auto& granted) { start_microphone(granted.session); });
#pragma once

#include <talkburst/advertisement.hpp>
#include <talkburst/client_events.hpp>
#include <talkburst/content.hpp>
#include <talkburst/invitee.hpp>
#include <talkburst/ports.hpp>
#include <talkburst/qoe.hpp>
#include <talkburst/srtp.hpp>

#include <functional>
#include <typeindex>
#include <vector>

namespace talkburst {

/// The client as a Presence Source (D.3). It publishes by way of ClientOptions::server.
struct ClientPresenceOptions {
  bool enabled = false;
  Willingness willingness{};  ///< Until Client::set_willingness().
  /// What the PoC Server publishes for us (PRES-SRV-CAP). The client publishes the rest.
  PresenceElements left_to_server{};
};

/// How the client notices an outage, and comes back from it.
struct RecoveryOptions {
  /// The longest time between checks that the server still knows us and our sessions. Each wakes
  /// the radio. With 0, an outage shows only at a refresh or by a broken connection.
  Duration check_interval = std::chrono::seconds(120);
  /// How long the server may fail to answer, before the service or a session counts as lost.
  Duration patience = std::chrono::seconds(32);
  /// The longest wait before another try, unless the server asks for more.
  Duration max_back_off = std::chrono::seconds(128);
  /// Between the SIP keep-alives of a client that finds itself behind a NAT; 0 for none.
  Duration nat_keep_alive = std::chrono::seconds(25);
  /// Go back into Chat Groups; see event::SessionInterrupted. If not, they end like other sessions.
  bool rejoin = true;
};

struct ClientOptions {
  Address user{};
  std::string name{};  ///< The Nick Name (5.4): UTF-8 without control characters.
  std::string password{};
  sip::Hop server{};             ///< The PoC Server, or the SIP core in front of it.
  std::string auth_name{};       ///< The digest user name, if it is not the user part of `user`.
  Address conference_factory{};  ///< Needed for 1-1 and Ad-hoc calls.
  Address exploder{};            ///< Needed to advertise a group to several recipients.
  /// The URN that tells this client from the user's others (5.7A). Keep it across restarts, so
  /// that a new registration replaces the old. Empty makes a random one.
  std::string instance{};
  Settings settings{};
  bool anonymous = false;  ///< Ask for privacy when answering invitations.
  /// The Nick Name in place of `name` wherever we ask for privacy. Empty lets the server choose.
  std::string anonymous_name{};
  RosterDetail roster = RosterDetail::full;  ///< What to learn of each session's participants.
  ContentLimits content_limits{};            ///< Of what we send, as the operator provisions them.
  std::string language{};                    ///< Accept-Language, for warning texts.

  /// Keep a Pre-established Session (6.1.3.2), over which calls start sooner. Sessions work alike
  /// with and without, and take an On-demand Session whenever it is busy or not there.
  bool pre_established = false;
  /// With that, start plain calls by a floor message where the server can (7.3.1.5.2). They then
  /// report no event::Ringing.
  bool fast_setup = false;
  /// The user's subscription (5.8), which every session asks for unless told otherwise.
  std::optional<Qoe> qoe{};
  DscpMarks dscp = default_dscp;
  ClientPresenceOptions presence{};
  bool dispatcher = false;  ///< Can be invited as PoC Dispatcher, and can call as one.
  /// Be a Crisis Event Handling Entity (clause 9), to which event::CrisisReported comes. It bars
  /// nothing and has no Simultaneous Sessions, whatever Settings say, but takes any number of
  /// crises.
  bool crisis_entity = false;
  /// False where something else registers, such as the device's IMS stack.
  bool registers = true;
  std::chrono::seconds expiry{3600};                 ///< Asked for registration and publications.
  std::chrono::seconds session_interval{1800};       ///< RFC 4028; 90 at least.
  Duration ring_timeout = std::chrono::seconds(45);  ///< An invitation is then refused with 408.

  std::vector<Codec> codecs = all_codecs();  ///< In order of preference.
  /// What to ask for. The server may allow less. With `moderator`, we take that role on entering a
  /// session where it is ours to have; see Session::moderate().
  FloorFeatures floor{.queuing = true, .max_priority = Priority::pre_emptive};
  ClientFloorTimers floor_timers{};
  bool offers_by_update = false;  ///< Modify a session by UPDATE where the server allows it.
  bool poc1_offers = false;       ///< Offer SDP in the PoC 1 form, for an older server.
  SrtpPolicy srtp = SrtpPolicy::over_tls;
  IpAddress media_address{};                       ///< Unspecified means the address that SIP uses.
  PortRange media_ports{0, 0};                     ///< {0, 0} takes any free ports.
  Duration keep_alive = std::chrono::seconds(15);  ///< On the media ports, for NAT; 0 for none.
  RecoveryOptions recovery{};
};

/// Whether a recording device may take a call in a user's place.
enum class PocBoxUse { allowed, never, only };

struct CallOptions {
  /// Whether the talk key is down from the start (5.11), until Session::release(). By default it
  /// is, except on joining a chat and on rejoining.
  std::optional<bool> talk{};
  /// `automatic` overrides the invitees' manual answer, if policy lets us; `manual` makes them
  /// ring. By default each invitee's own setting decides.
  std::optional<AnswerMode> answer_mode{};
  bool anonymous = false;
  Content content{};  ///< For the invitees, if the call starts a session.
  ContactPreferences preferences{};
  PocBoxUse poc_box = PocBoxUse::allowed;
  std::optional<QoeProfile> qoe{};  ///< In place of that of ClientOptions::qoe.
  bool primary = false;             ///< As by Session::set_primary().
  bool locked = false;              ///< As by Session::set_locked().
  /// For call_group(): call the entire fleet of a Dispatch Group. Without it, such a call is for
  /// the dispatcher. For rejoin(): come back into that role.
  bool as_dispatcher = false;
  bool crisis = false;  ///< Ask for crisis handling (7.2.1.28); see event::CrisisChanged.
};

/// What a client goes on doing after Client::sign_off().
struct SignOffOptions {
  bool advertisements = false;  ///< Receive Group Advertisements.
  bool poc_box = false;         ///< Answer invitations at once, as a UE PoC Box.
};

struct AlertOptions {
  std::string text{};  ///< One line of UTF-8, sent as text/plain.
  ContactPreferences preferences{};
};

struct AdvertiseOptions {
  Content content{};  ///< Without `alert_uris`.
  ContactPreferences preferences{};
};

/// One user's client. It lives on the thread of its ports.
///
/// Events come from the clock, never from inside a call. A handler may make any call, and may
/// destroy the Client. Destroying it sends one BYE or CANCEL for each session and reports nothing;
/// stop() also sees them through, and de-registers.
class Client {
 public:
  /// Starts to register and publish. Fails with `invalid_argument`, naming the option.
  static Result<Client> create(const Ports& ports, ClientOptions options);

  /// A Client that was moved from may only be assigned to or destroyed.
  Client(Client&& other) noexcept;
  Client& operator=(Client&& other) noexcept;
  ~Client();

  /// Adds a handler for one of the types in talkburst::event.
  template <std::derived_from<event::ClientEvent> Event>
  void on(std::function<void(const Event&)> handler) {
    subscribe(typeid(Event), [handler = std::move(handler)](const void* raised) {
      handler(*static_cast<const Event*>(raised));
    });
  }

  // Each call that returns a Session leads to event::SessionEnded in the end, with the server's
  // status and warning if it refuses.

  /// Starts a 1-1 session (6.1.3.3.1).
  Result<Session> call(const Address& user, const CallOptions& options = {});
  /// Starts an Ad-hoc session with users and Pre-arranged Groups (6.1.3.3.1).
  Result<Session> call_adhoc(const std::vector<Invitee>& invitees, const CallOptions& options = {});
  /// Likewise with those whom the server has at these positions, counted from 0 (5.16).
  Result<Session> call_by_bit_map(const std::vector<std::size_t>& positions,
                                  const CallOptions& options = {});
  /// Starts a Pre-arranged Group's session, or joins it if it is running (6.1.3.3.2).
  Result<Session> call_group(const Address& group, const CallOptions& options = {});
  /// As dispatcher, starts a session with these members of a Dispatch Group (6.1.3.3.2.1).
  Result<Session> call_sub_group(const Address& group, const std::vector<Invitee>& members,
                                 const CallOptions& options = {});
  /// Likewise with those whom the server has at these positions (5.16).
  Result<Session> call_sub_group_by_bit_map(const Address& group,
                                            const std::vector<std::size_t>& positions,
                                            const CallOptions& options = {});
  /// Joins a Chat Group (6.1.3.3.2). A session that waits to rejoin that group is left.
  Result<Session> join_chat(const Address& group, const CallOptions& options = {});

  /// Goes back into a session by its SessionInfo::identity (6.1.5.1). If an Ad-hoc session is over,
  /// event::SessionEnded says whom to call to restart it.
  Result<Session> rejoin(const Address& identity, const CallOptions& options = {});

  // Each call that returns a RequestId leads to one event::RequestFinished.

  /// Sends an Instant Personal Alert, which asks a user to call back (6.1.8).
  Result<RequestId> alert(const Address& user, const AlertOptions& options = {});
  /// Tells of a group (6.1.9). A single recipient may be a group, whose members are then told.
  Result<RequestId> advertise(const Advertisement& advertisement,
                              const std::vector<Address>& recipients,
                              const AdvertiseOptions& options = {});
  /// Asks whether a call to a user, a group or a session would be taken, without making it (6.2.10,
  /// 7.2.1.26). If so, event::CapabilitiesReceived comes first.
  Result<RequestId> query(const Address& target);
  /// Follows a group's session from outside, by event::GroupRosterChanged (6.1.10). That lasts
  /// until unwatch(), or until the session, running or the next, has ended.
  Result<RequestId> watch(const Address& group);
  /// Follows a user's presence by event::PresenceChanged, until unwatch() (9.1.3).
  Result<RequestId> watch_presence(const Address& user);
  /// Fails with `ended` if that watch has finished.
  Result<> unwatch(RequestId watch);

  /// Changes the settings here at once, and at the server (6.1.2).
  Result<> publish(const Settings& settings);
  const Settings& settings() const;
  /// Changes what watchers are told (D.1.3, D.1.4), as soon as the client is ready; see
  /// event::PresencePublished. Fails with `wrong_state` unless ClientOptions::presence is enabled.
  Result<> set_willingness(const Willingness& willingness);
  const Willingness& willingness() const;

  /// Between event::Ready and event::ServiceLost, sign_off() or stop().
  bool ready() const;
  /// Those that have not ended, oldest first.
  std::vector<Session> sessions() const;

  /// Whether a Pre-established Session is up; see event::PreEstablishedChanged.
  bool pre_established() const;

  /// Says that the device has another network, or has one again. The client then reconnects and
  /// moves its sessions now, and not at its next check or try.
  void network_changed();

  /// Leaves every session and the PoC service, but stays registered for what `keep` names
  /// (6.1.1.2). event::SignedOff follows. Until sign_on(), calls fail with `wrong_state`.
  Result<> sign_off(const SignOffOptions& keep);
  /// Comes back into the service. event::Ready follows.
  Result<> sign_on();

  /// Leaves every session, withdraws the settings and de-registers. event::Stopped follows by the
  /// deadline at the latest. From now on, calls fail with `ended` and invitations get 480.
  void stop(Duration deadline = std::chrono::seconds(2));

 private:
  class Engine;

  explicit Client(std::unique_ptr<Engine> engine);
  void subscribe(std::type_index type, std::function<void(const void*)> handler);

  std::unique_ptr<Engine> engine_;
};

}  // namespace talkburst
