// The whole public API. Nothing in mcap::detail is part of it.
#pragma once

#include "mcap/execution.hpp"
#include "mcap/fit.hpp"
#include "mcap/matrix.hpp"
#include "mcap/networks.hpp"
