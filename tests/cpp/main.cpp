#include <cstdio>

#include "check.hpp"

int main(int count, char** names) {
  try {
    if (count == 1)
      for (const auto& test : tests) test.second();
    for (int i = 1; i < count; ++i) tests.at(names[i])();
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
