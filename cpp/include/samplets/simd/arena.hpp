// Room for many small arrays that are freed together.
#pragma once

#include <algorithm>
#include <mutex>
#include <vector>

#include "samplets/simd/buffer.hpp"

namespace samplets::detail {

template <class T>
struct Span {
  T* first = nullptr;
  Index size = 0;
  T* begin() const { return first; }
  T* end() const { return first + size; }
  T& operator[](Index i) const { return first[i]; }
};

/// Its few large blocks take fewer page faults than the arrays would, and go back to the system.
/// Any thread may take from it.
class Arena {
 public:
  /// Uninitialised.
  template <class T>
  Span<T> take(Index count) {
    const Index bytes = round_up(count * sizeof(T), 16);
    const std::lock_guard<std::mutex> lock(*mutex_);
    if (bytes > left_) {
      left_ = std::max(bytes, std::clamp<Index>(4 * taken_, 1 << 16, 1 << 25));
      next_ = blocks_.emplace_back().reserve(left_);
    }
    next_ += bytes, left_ -= bytes, taken_ += bytes;
    return {reinterpret_cast<T*>(next_ - bytes), count};
  }

  template <class T>
  Span<T> copy(const std::vector<T>& from) {
    const Span<T> to = take<T>(Index(from.size()));
    std::copy(from.begin(), from.end(), to.begin());
    return to;
  }

  Index nbytes() const { return taken_; }

 private:
  std::unique_ptr<std::mutex> mutex_ = std::make_unique<std::mutex>();
  std::vector<Buffer<std::byte>> blocks_;
  std::byte* next_ = nullptr;
  Index left_ = 0, taken_ = 0;
};

}  // namespace samplets::detail
