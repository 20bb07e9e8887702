// All of the client, and no SIP stack or codec. It is linked to be weighed, and is of no other use.
#include <talkburst/client.hpp>

using namespace talkburst;

// Where an adapter would leave its ports. The compiler cannot know that none does.
const Ports* volatile adapter_ports = nullptr;

template <class... Methods>
int keep(Methods... methods) {
  const auto is_there = [](auto method) {
    const volatile auto kept = method;
    return kept != nullptr;
  };
  return (is_there(methods) + ...);
}

int main() {
  if (adapter_ports == nullptr) return 0;
  const auto client = Client::create(*adapter_ports, {});
  return keep(&Client::call, &Client::call_adhoc, &Client::call_by_bit_map, &Client::call_group,
              &Client::call_sub_group, &Client::call_sub_group_by_bit_map, &Client::join_chat,
              &Client::rejoin, &Client::alert, &Client::advertise, &Client::query, &Client::watch,
              &Client::watch_presence, &Client::unwatch, &Client::publish, &Client::set_willingness,
              &Client::sessions, &Client::network_changed, &Client::sign_off, &Client::sign_on,
              &Client::stop, &Session::info, &Session::accept, &Session::decline, &Session::leave,
              &Session::press, &Session::release, &Session::request_queue_position, &Session::speak,
              &Session::hold, &Session::limit_modes, &Session::set_primary, &Session::set_locked,
              &Session::report_qoe, &Session::moderate, &Session::grant, &Session::deny,
              &Session::revoke, &Session::roster, &Session::add, &Session::expel,
              &Session::end_for_all, &Session::transfer_role, &Session::declare_crisis,
              &Session::take_crisis);
}
