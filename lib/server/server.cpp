#include <talkburst/server.hpp>

#include "server/roles.hpp"

#include <utility>

namespace talkburst {

class Server::Engine {
 public:
  Engine(const Ports& ports, Directory& directory, ServerOptions options)
      : context(ports, directory, std::move(options),
                [this](const sip::IncomingPtr& request) { roles.receive(request); }),
        roles(context),
        deadline_(ports.clock) {}
  ~Engine() { context.agent.go_down(); }

  void stop(Duration deadline) {
    if (std::exchange(context.stopping, true)) return;
    context.agent.go_down();
    deadline_.start(deadline, [this] { report_stopped(false); });
    roles.stop([this] { context.agent.when_idle([this] { report_stopped(true); }); });
  }

  server::Context context;
  server::Roles roles;

 private:
  void report_stopped(bool clean) {
    deadline_.stop();
    context.events.emit_last(server_event::Stopped{{}, clean});
  }

  Timer deadline_;
};

Result<Server> Server::create(const Ports& ports, Directory& directory, ServerOptions options) {
  if (const auto valid = validate(options); !valid) return failure(valid.error());
  return Server(std::make_unique<Engine>(ports, directory, std::move(options)));
}

Server::Server(std::unique_ptr<Engine> engine) : engine_(std::move(engine)) {}
Server::Server(Server&& other) noexcept = default;
Server::~Server() = default;

Server& Server::operator=(Server&& other) noexcept {
  engine_ = std::move(other.engine_);
  // The server that has just gone may have had the same ports.
  if (engine_) engine_->context.agent.listen();
  return *this;
}

void Server::subscribe(std::type_index type, std::function<void(const void*)> handler) {
  engine_->context.events.subscribe(type, std::move(handler));
}

Server::Usage Server::usage() const { return engine_->roles.usage(); }

void Server::group_changed(const Address& group) { engine_->roles.group_changed(group); }

std::vector<Address> Server::search(const Address& asker, const SessionQuery& query) const {
  return engine_->roles.controlling().search(asker, query);
}

Result<> Server::watch_presence(const Address& user) {
  return engine_->roles.presence_watches().watch(user);
}

Result<> Server::unwatch_presence(const Address& user) {
  return engine_->roles.presence_watches().unwatch(user);
}

void Server::stop(Duration deadline) { engine_->stop(deadline); }

}  // namespace talkburst
