// A released path, kept for programs that include it.
#pragma once

#include "samplets/simd/pack.hpp"
