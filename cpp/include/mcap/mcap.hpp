// The whole public API. Nothing in mcap::detail is part of it.
#pragma once

#include "mcap/assays.hpp"
#include "mcap/data.hpp"
#include "mcap/diagnostic.hpp"
#include "mcap/execution.hpp"
#include "mcap/findings.hpp"
#include "mcap/fit.hpp"
#include "mcap/matrix.hpp"
#include "mcap/networks.hpp"
#include "mcap/reader.hpp"
#include "mcap/significance.hpp"
#include "mcap/stages.hpp"
#include "mcap/storage.hpp"
#include "mcap/tree.hpp"
