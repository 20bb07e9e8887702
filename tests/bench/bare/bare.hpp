#pragma once

#include <string>
#include <vector>

namespace bare {

void announce(unsigned port);

[[noreturn]] void answer_calls();
[[noreturn]] void fan_out(const std::vector<std::string>& listeners);
[[noreturn]] void echo();

}  // namespace bare
