// Boost.Test, and a check of an error's words.
#pragma once

#include <boost/test/unit_test.hpp>
#include <stdexcept>
#include <string>

template <class Error, class Call>
bool throws(const Call& call, const std::string& words) {
  try {
    call();
  } catch (const Error& error) {
    return std::string(error.what()).find(words) != std::string::npos;
  }
  return false;
}

#define REJECTS(call, words) BOOST_CHECK(throws<std::invalid_argument>([&] { call; }, words))
