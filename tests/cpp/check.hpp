// What the C++ tests share.
#pragma once

#include <initializer_list>
#include <iostream>
#include <stdexcept>
#include <string>

inline int passed = 0, failed = 0;

inline void check(bool condition, const char* text, int line) {
  ++(condition ? passed : failed);
  if (!condition) std::cerr << "line " << line << ": " << text << '\n';
}

template <class Error, class Call>
bool throws(const Call& call, const std::string& words) {
  try {
    call();
  } catch (const Error& error) {
    return std::string(error.what()).find(words) != std::string::npos;
  }
  return false;
}

#define CHECK(condition) check(condition, #condition, __LINE__)
#define REJECTS(call, words) CHECK(throws<std::invalid_argument>([&] { call; }, words))

/// Runs the tests, and gives main's answer.
inline int run(std::initializer_list<void (*)()> tests) try {
  for (const auto test : tests) test();
  std::cout << passed << " passed, " << failed << " failed\n";
  return failed == 0 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
