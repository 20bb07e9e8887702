// What nearly every test includes; precompiled.
#pragma once

#include <fmt/format.h>
#include <catch2/catch.hpp>
#include <tl/expected.hpp>

#include <algorithm>
#include <array>
#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <random>
#include <span>
#include <string>
#include <variant>
#include <vector>
