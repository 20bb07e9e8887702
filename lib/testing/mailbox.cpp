#include "testing/mailbox.hpp"

#include "testing/hop_by_hop.hpp"

#include <algorithm>

namespace talkburst::testing {
namespace {

bool answers(const sip::Response& response, const sip::Request& request) {
  return response.headers.get("CSeq") == request.headers.get("CSeq") &&
         branch_of(response) == branch_of(request) &&
         response.headers.get("Call-ID") == request.headers.get("Call-ID");
}

auto ends_wait_for(const sip::Request& request, int status) {
  return [&request, status](const sip::Response& response) {
    return (response.status == status || response.status >= 200) && answers(response, request);
  };
}

}  // namespace

void Mailbox::clear() {
  requests_.clear();
  responses_.clear();
}

bool Mailbox::empty() const {
  return requests_.empty() &&
         std::all_of(responses_.begin(), responses_.end(),
                     [](const sip::Response& response) { return response.status == 100; });
}

std::optional<sip::Request> Mailbox::take_request(std::string_view method) {
  const auto found = std::find_if(requests_.begin(), requests_.end(), [&](const auto& request) {
    return method.empty() || request.method == method;
  });
  if (found == requests_.end()) return std::nullopt;
  sip::Request request = std::move(*found);
  requests_.erase(found);
  return request;
}

int Mailbox::next_status(const sip::Request& request, int status) const {
  const auto found =
      std::find_if(responses_.begin(), responses_.end(), ends_wait_for(request, status));
  return found == responses_.end() ? 0 : found->status;
}

sip::Response Mailbox::take_response(const sip::Request& request, int status) {
  const auto found =
      std::find_if(responses_.begin(), responses_.end(), ends_wait_for(request, status));
  sip::Response response = *found;
  const auto end = std::next(found);
  responses_.erase(std::remove_if(responses_.begin(), end,
                                  [&](const auto& earlier) { return answers(earlier, request); }),
                   end);
  return response;
}

}  // namespace talkburst::testing
