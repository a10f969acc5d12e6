// Scratch memory for vector loops.
#pragma once

#include <cstdint>
#include <cstring>
#include <memory>
#include <new>

#include "samplets/types.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace samplets::detail {

#ifdef MADV_HUGEPAGE
/// For the whole pages within a range.
inline void advise(void* data, std::size_t bytes, std::uintptr_t page, int advice) {
  const auto start = reinterpret_cast<std::uintptr_t>(data);
  const std::uintptr_t begin = (start + page - 1) / page * page,
                       end = (start + bytes) / page * page;
  if (begin < end) madvise(reinterpret_cast<void*>(begin), end - begin, advice);
}

/// Faulting in a large array page by page can take longer than filling it.
inline void prefer_huge_pages(void* data, std::size_t bytes) {
  advise(data, bytes, 2 << 20, MADV_HUGEPAGE);
}

/// The allocator may keep a freed array's pages, while the next array gets new ones.
inline void return_pages(void* data, std::size_t bytes) {
  if (bytes >= 1 << 20) advise(data, bytes, 64 << 10, MADV_DONTNEED);
}
#else
inline void prefer_huge_pages(void*, std::size_t) {}
inline void return_pages(void*, std::size_t) {}
#endif

/// Asks for the item `ahead` of one, which may lie beyond its array.
template <class T>
inline void prefetch(const T* at, Index ahead) {
  __builtin_prefetch(
      reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(at) + ahead * sizeof(T)));
}

/// An uninitialised array that only grows, so inner loops stop allocating once it is warm.
/// It is aligned to a cache line: a load that straddles two costs twice as much.
template <class T>
class Buffer {
 public:
  /// Makes room for `size` items and keeps the first `keep`.
  T* reserve(Index size, Index keep = 0) {
    if (size > capacity_) {
      const Index capacity = keep > 0 ? 2 * size : size;
      Storage larger(static_cast<T*>(::operator new(capacity * sizeof(T), kAlignment)), {capacity});
      prefer_huge_pages(larger.get(), capacity * sizeof(T));
      if (keep > 0) std::memcpy(larger.get(), data_.get(), keep * sizeof(T));
      data_ = std::move(larger);
      capacity_ = capacity;
    }
    return data_.get();
  }
  T* data() { return data_.get(); }
  const T* data() const { return data_.get(); }

 private:
  static constexpr std::align_val_t kAlignment{64};
  struct Release {
    Index capacity;
    void operator()(T* data) const {
      return_pages(data, capacity * sizeof(T));
      ::operator delete(data, kAlignment);
    }
  };
  using Storage = std::unique_ptr<T, Release>;
  Storage data_{nullptr, Release{0}};
  Index capacity_ = 0;
};

}  // namespace samplets::detail
