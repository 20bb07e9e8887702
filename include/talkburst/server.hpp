// The PoC Server (clause 7): the Participating Function for its users, the Controlling Function
// for its groups, and a registrar for use without a SIP core. Link talkburst::server.
//
//   MemoryDirectory directory;
//   directory.add(User{.address = Address("sip:unit1@example.org"), .password = "secret"});
//   auto server = Server::create(ports, directory, {.domain = "example.org"});
//   server->on<server_event::TalkBurstStarted>([](auto& burst) { log(burst.participant); });
#pragma once

#include <talkburst/content.hpp>
#include <talkburst/directory.hpp>
#include <talkburst/limits.hpp>
#include <talkburst/media_options.hpp>
#include <talkburst/member_source.hpp>
#include <talkburst/ports.hpp>
#include <talkburst/qoe.hpp>
#include <talkburst/server_events.hpp>
#include <talkburst/session_query.hpp>
#include <talkburst/settings.hpp>
#include <talkburst/warning.hpp>

#include <array>
#include <concepts>
#include <map>
#include <set>
#include <typeindex>

namespace talkburst {

/// When a session ends (7.2.1.16.2). A 1-1 or Ad-hoc session always ends with its originator, and
/// any session with its last participant.
struct ReleaseRules {
  bool auto_release = false;  ///< End a Pre-arranged session when its originator leaves.
  /// Someone who may expel can end a session for all. If false, that request only removes them.
  bool session_release = true;
  /// End a Pre-arranged or Ad-hoc session with no more than this many left: 0 or 1.
  std::size_t remaining_participants = 1;
  std::chrono::seconds max_duration{0};  ///< 0 for no limit.
};

/// What passes with an invitation or a Group Advertisement. The rest is removed, with warning 108.
struct ContentOptions {
  ContentLimits limits{};
  /// Of attachments, in lower case. "image/*" stands for every subtype.
  std::vector<std::string> types{"text/plain", "text/vcard", "image/*", "audio/*"};
  bool references = true;  ///< Alert-Info and Call-Info.
  /// Refuse attachments of another type with 415, and too large ones with 413.
  bool refuses = false;
};

/// Participant Information (7.2.1.11). Changes that have to wait go out together.
struct RosterOptions {
  Duration interval = std::chrono::seconds(1);     ///< Between notifications to one subscriber.
  Duration burst_delay = std::chrono::seconds(2);  ///< The longest wait for a talk burst to end.
  /// Subscribe to the sessions that other servers control for our users (7.3.3.1), and report
  /// server_event::RemoteRosterChanged.
  bool watches_remote = false;
};

/// Translations (5.6.1), by language tag in lower case, for Warning::reworded().
using WarningTexts = std::map<std::string, std::map<WarningCode, std::string>>;

/// Pre-established Sessions (7.3.1.2). Each holds three media ports for as long as its client
/// likes.
struct PreEstablishedOptions {
  std::size_t max_per_user = 10;  ///< 0 refuses them all.
  /// Ring by a re-INVITE (7.3.2.2.4). If false, a manual answer takes an On-demand Session.
  bool manual_answer = true;
  bool fast_setup = true;  ///< Take calls by floor message from clients that offer it (7.3.1.5.2).
};

/// Several sessions of one client (7.3.1.12).
struct SimultaneousOptions {
  std::size_t max_sessions = 8;  ///< One more gets 486 with warning 104. 1 at least.
  bool allows_locking = true;
  /// T14: how long a secondary session keeps the user's ear after its last speech.
  Duration conversation_time = std::chrono::seconds(2);
};

/// Quality of Experience (5.8).
struct QoeOptions {
  bool enabled = true;  ///< If false, profiles and Resource-Priority are ignored.
  /// Release a participant or a session to make room for Official Government Use.
  bool pre_emption = true;
  /// Translations of the Reason text "UA preemption" (7.2.2.4), by language tag in lower case.
  std::map<std::string, std::string> pre_emption_texts{};
  /// A full load, in sessions that it controls and in those of its users; 0 for no limit. A new one
  /// gets 503 once the load has reached its profile's share.
  std::size_t max_sessions = 0;
  std::size_t max_client_sessions = 0;
  /// Those shares, by QoeProfile. The five levels of `government` divide the last step evenly.
  std::array<int, 4> load_percent{70, 80, 90, 100};
  std::chrono::seconds retry_after{10};  ///< In that 503.
  DscpMarks dscp = default_dscp;
};

/// The server as a Presence Source for its users (D.2.1), and as a watcher (D.2.2).
struct PresenceOptions {
  /// The presence server, or the SIP core in front of it. It must believe the identities that we
  /// assert, and also gets what our users' clients publish. Empty turns presence off.
  std::optional<sip::Hop> server{};
  PresenceElements publishes{};
  std::vector<Address> watched{};     ///< From the start, as by Server::watch_presence().
  Address watcher{};                  ///< Our identity as one. Empty means sip:poc-server@domain.
  std::chrono::seconds expiry{3600};  ///< Asked for each publication and subscription.
};

/// Dispatch PoC Sessions (7.2.1.3.2, 7.2.1.3.3).
struct DispatchOptions {
  bool invites_dispatchers = false;  ///< A call to the entire group is for the other ones too.
  Duration ring_time = std::chrono::seconds(20);  ///< Of one dispatcher, before the next is tried.
  /// Between checks that the dispatcher's client is still there; 0 for none.
  Duration probe_interval = std::chrono::seconds(30);
  /// Invite fleet members again this long after they were busy or away; 0 for never.
  Duration retry_interval{};
};

/// Where the members of Dynamic PoC Groups come from. With neither, a call to one gets 480.
struct DynamicGroupOptions {
  std::shared_ptr<MemberSource> source{};
  Address server{};  ///< Without that: subscribe to this SIP URI for resource lists (7.2.2.10.1).
  Duration timeout = std::chrono::seconds(30);  ///< For the first answer.
};

enum class DigestAlgorithm { md5, sha256 };

/// How many logins may fail at once from one IP address, or one IPv6 /64. The allowance comes back
/// evenly over `period`; while it is used up, credentials from there get 503 unchecked, or
/// 500 through a trusted proxy. A client
/// that is logged in has an allowance of its own.
struct LoginLimits {
  std::size_t per_user = 10;      ///< Under one user name, known or not. 0 for no limit.
  std::size_t per_address = 100;  ///< Under all names together. 0 for no limit.
  std::chrono::seconds period{300};
};

struct RegistrarOptions {
  /// Challenged in this order. MD5 is first because many phones read only one challenge.
  std::vector<DigestAlgorithm> digest{DigestAlgorithm::md5, DigestAlgorithm::sha256};
  std::chrono::seconds nonce_life{3600};  ///< An older nonce is answered with a new challenge.
  /// Demand that a digest covers the body too (qop=auth-int), which many phones cannot do.
  bool digest_covers_body = false;
  LoginLimits failed_logins{};
  /// The bounds of a registration's life, and of published settings'.
  std::chrono::seconds min_expiry{60};
  std::chrono::seconds max_expiry{7200};
  /// Refuse settings that a SIP core asserts until it has reported that client's registration
  /// (5.7A). If false, that holds only for users of whom it has reported something.
  bool needs_core_report = false;
};

struct ServerOptions {
  std::string domain{};          ///< Of its users and groups, and the digest realm.
  Address conference_factory{};  ///< For 1-1 and Ad-hoc sessions. Empty means sip:factory@domain.
  /// Sends a Group Advertisement to a list (RFC 5365). Empty means sip:exploder@domain.
  Address exploder{};

  /// SIP cores and other servers, whose P-Asserted-Identity is believed.
  std::vector<IpAddress> trusted_peers{};
  /// The same by certificate: host names in lower case, one of which a peer has proved over TLS.
  std::vector<std::string> trusted_names{};
  /// The next hop for each other domain, by its name in lower case.
  std::map<std::string, sip::Hop> routes{};
  /// The SIP core, if there is one: the next hop for users who are not registered here, and for
  /// domains without a route.
  std::optional<sip::Hop> core{};

  MediaOptions media{};
  RegistrarOptions registrar{};
  Limits limits{};
  /// `inactivity` ends a session whose floor stays free, except a Chat Group's.
  ServerFloorTimers floor_timers{};
  bool queuing = true;  ///< Let requests for a taken floor wait.
  ReleaseRules release{};

  std::size_t max_adhoc_participants = 100;  ///< The originator included.
  bool allows_adhoc_anonymity = true;        ///< In 1-1 and Ad-hoc sessions, as are the next two.
  bool adhoc_anyone_adds = true;             ///< If false, only the originator may.
  bool adhoc_anyone_expels = false;          ///< If false, only the originator may.
  /// How long those who were in an Ad-hoc session can get its list to restart it (5.14); 0 for not
  /// at all.
  Duration past_participants_time = std::chrono::minutes(10);
  std::size_t max_group_depth = 4;  ///< Of groups inside a list or a group; 0 for none.

  RosterOptions roster{};
  PreEstablishedOptions pre_established{};
  SimultaneousOptions simultaneous{};
  QoeOptions qoe{};
  PresenceOptions presence{};
  DispatchOptions dispatch{};
  /// The Crisis Event Handling Entity where a group names none (7.2.1.28). If empty, a request for
  /// crisis handling there gets 403 with warning 121.
  Address crisis_entity{};
  DynamicGroupOptions dynamic_groups{};
  std::size_t max_search_results = 100;
  /// The settings for which a user's latest publication speaks for all their clients (7.3.4.1.1).
  std::set<Setting> user_based_settings{};
  ContentOptions content{};
  bool advertisements = true;  ///< Pass on Group Advertisements.
  bool nick_names = true;      ///< Pass on Nick Names (5.4).
  WarningTexts warning_texts{};
  /// Answer the caller as soon as an invitee's server expects an automatic answer (RFC 4964).
  bool unconfirmed_answers = true;
  /// How much of what is said before anyone listens is kept for the first listener; 0 for none.
  Duration speech_buffer = std::chrono::seconds(5);
  bool reliable_progress = false;  ///< Use 100rel towards another server's Controlling Function.
  bool offers_by_update = false;   ///< Modify a session by UPDATE where the peer allows it.
  std::chrono::seconds session_interval{1800};  ///< RFC 4028; 90 at least.
  /// An invitation is then cancelled. One that is only passed on has two minutes more.
  Duration invitation_timeout = std::chrono::seconds(60);
  Duration directory_timeout = std::chrono::seconds(5);
};

/// Fails with `invalid_argument`, naming the option, where Server::create() would.
Result<> validate(const ServerOptions& options);

/// It lives on the thread of its ports.
///
/// Events come from the clock, never from inside a call. A handler may make any call, and may
/// destroy the Server. Destroying it sends one BYE or CANCEL on each leg and reports nothing;
/// stop() also sees them through.
class Server {
 public:
  /// Starts to serve. `directory` outlives the Server.
  static Result<Server> create(const Ports& ports, Directory& directory, ServerOptions options);

  /// A Server that was moved from may only be assigned to or destroyed.
  Server(Server&& other) noexcept;
  Server& operator=(Server&& other) noexcept;
  ~Server();

  /// Adds a handler for one of the types in talkburst::server_event.
  template <std::derived_from<server_event::ServerEvent> Event>
  void on(std::function<void(const Event&)> handler) {
    subscribe(typeid(Event), [handler = std::move(handler)](const void* raised) {
      handler(*static_cast<const Event*>(raised));
    });
  }

  struct Usage {
    std::size_t registrations = 0;
    std::size_t sessions = 0;         ///< That it controls.
    std::size_t client_sessions = 0;  ///< That its users take part in, wherever controlled.
    std::size_t subscriptions = 0;    ///< To rosters, referrals, registrations and presence.
    std::size_t pre_established_sessions = 0;

    friend bool operator==(const Usage&, const Usage&) = default;
  };
  Usage usage() const;

  /// Asks the Directory about a group again, and applies the answer to its running session
  /// (7.2.1.16.1): those who may no longer be there are removed, and a deleted group's session
  /// ends.
  void group_changed(const Address& group);

  /// The PoC Session Identities of the group sessions here that match, and that `asker` could join
  /// now (7.4.3.1), oldest first. It is for the caller to authenticate `asker`.
  std::vector<Address> search(const Address& asker, const SessionQuery& query = {}) const;

  /// Follows any user by server_event::PresenceChanged, until unwatch_presence() or
  /// server_event::PresenceWatchEnded. Does nothing if it already does. Fails with `wrong_state`
  /// without PresenceOptions::server.
  Result<> watch_presence(const Address& user);
  /// Fails with `ended` if that user is not being watched.
  Result<> unwatch_presence(const Address& user);

  /// Ends every session and removes the presence that it has published. server_event::Stopped
  /// follows by the deadline at the latest. From now on, new requests get 503.
  void stop(Duration deadline = std::chrono::seconds(2));

 private:
  class Engine;

  explicit Server(std::unique_ptr<Engine> engine);
  void subscribe(std::type_index type, std::function<void(const void*)> handler);

  std::unique_ptr<Engine> engine_;
};

}  // namespace talkburst
