// Just enough to name tests for ctest, so that they need nothing but Eigen.
#pragma once

#include <map>
#include <stdexcept>
#include <string>

inline std::map<std::string, void (*)()> tests;

#define TEST(name)                                                       \
  static void name();                                                    \
  static const bool name##_is_known = tests.emplace(#name, name).second; \
  static void name()

#define CHECK(condition)                                                              \
  do {                                                                                \
    if (!(condition))                                                                 \
      throw std::runtime_error("line " + std::to_string(__LINE__) + ": " #condition); \
  } while (false)

template <class Error, class Call>
bool throws(const Call& call) {
  try {
    call();
  } catch (const Error&) {
    return true;
  }
  return false;
}
