#include "server/over_limit.hpp"

#include "sip/refusal.hpp"

#include <fmt/format.h>

namespace talkburst::server {
namespace {

void log_refusal(Context& context, const std::string& cause) {
  constexpr Rate lines{10, std::chrono::seconds(10)};
  if (context.ports.log != nullptr &&
      context.allowances.log_lines.admits(lines, context.ports.clock.now())) {
    context.ports.log->write(Log::Level::warning, "refused a request: " + cause);
  }
}

}  // namespace

tl::unexpected<Error> over_limit(Context& context, int status, std::string cause) {
  log_refusal(context, cause);
  return sip::refusal(status, std::move(cause));
}

std::string describe_rate(std::string_view name, const Rate& rate) {
  return fmt::format("limits.{} is {} in {:g} s", name, rate.count,
                     std::chrono::duration<double>(rate.period).count());
}

tl::unexpected<Error> refuse_for(Duration wait, const Context& context, sip::Incoming& request,
                                 std::string cause) {
  // After a 503, a SIP core would send us nothing of its other users either (RFC 3261 21.5.4).
  const int status = request.in_dialog() || context.trusts(request.source()) ? 500 : 503;
  auto refused = sip::refusal(status, std::move(cause));
  sip::Message reply;
  reply.headers.add("Retry-After",
                    std::to_string(std::chrono::ceil<std::chrono::seconds>(wait).count()));
  request.refuse(refused.value(), std::move(reply));
  return refused;
}

Result<> check_rate(Context& context, sip::Incoming& request, RateTable& table,
                    std::string_view key, std::string_view name, const Rate& rate) {
  const Duration wait = table.take(key, rate, context.ports.clock.now());
  if (wait == Duration{}) return {};
  const std::string cause = "too many requests: " + describe_rate(name, rate);
  log_refusal(context, cause);
  return refuse_for(wait, context, request, cause);
}

Result<Holdings::Share> count_subscription(Context& context, const Address& user) {
  const std::size_t limit = context.options.limits.subscriptions_per_user;
  Holdings& subscriptions = context.allowances.subscriptions;
  if (limit == 0 || subscriptions.of(user.key()) < limit) return subscriptions.take(user.key());
  const std::string cause =
      fmt::format("too many subscriptions: limits.subscriptions_per_user is {}", limit);
  log_refusal(context, cause);
  return sip::not_allowed(cause);
}

}  // namespace talkburst::server
