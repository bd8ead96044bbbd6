// What the screen coder remembers under hashed contexts: the pixels that followed, and bit
// histories.
#pragma once
#include "methods/predictive/canvas.h"

namespace tpd::predictive {

constexpr uint64_t mix(uint64_t hash, uint64_t value) {
  return ((hash ^ hash >> 32) + value + 1) * 0x9E3779B97F4A7C15;
}

// A place on the tile's canvas, or with IN_SHEET on the dictionary's. 0 is none.
using Position = uint32_t;
constexpr Position IN_SHEET = Position(1) << 31;

// The two pixels that were commonest, lately, in one context.
struct Follower {
  Pixel pixel, rival;
  Position position;  // where `pixel` last came
  uint16_t check;
  uint8_t count, rival_count;  // a count of 0 means that the entry is unused

  INLINE void record(Pixel seen, Position where) {
    constexpr int MAX_COUNT = 31;
    if (count == 0 || seen == pixel) {
      pixel = seen, position = where, count += count < MAX_COUNT;
      rival_count -= rival_count > 1 && count % 4 == 3;
      return;
    }
    rival_count = seen == rival ? rival_count + 1 : 1;
    rival = seen;
    count -= count / 4;
    if (rival_count < count) return;
    std::swap(pixel, rival), std::swap(count, rival_count);
    position = where;
  }
};

// A hash table of followers, four to a cache line.
class Followers {
 public:
  // A context that this table lacks starts as it is in `base`, if given.
  Followers(int bits, const Followers* base)
      : buckets_(size_t(1) << (bits - 2)), shift_(66 - bits), base_(base) {}

  INLINE void prefetch(uint64_t key) const {
    __builtin_prefetch(&buckets_[key >> shift_]);
    if (base_) __builtin_prefetch(&base_->buckets_[key >> base_->shift_]);
  }

  INLINE Follower& operator[](uint64_t key) {
    const uint16_t check = check_of(key);
    Follower* entries = buckets_[key >> shift_].entries;
    UNROLL for (int i = 0; i < WAYS; i++) if (entries[i].check == check) return entries[i];
    Follower* weakest = entries;
    UNROLL for (int i = 1; i < WAYS; i++) if (worth(entries[i]) < worth(*weakest)) weakest =
        entries + i;
    *weakest = {0, 0, 0, check, 0, 0};
    if (base_)
      for (const Follower& entry : base_->buckets_[key >> base_->shift_].entries)
        if (entry.check == check) *weakest = entry;
    return *weakest;
  }

 private:
  static constexpr int WAYS = 4;
  struct alignas(64) Bucket {
    Follower entries[WAYS];
  };

  std::vector<Bucket> buckets_;
  int shift_;
  const Followers* base_;

  static uint16_t check_of(uint64_t key) { return uint16_t(key >> 24) | 1; }
  // An entry that was just taken for this pixel has a check but no count yet, and must stay.
  static int worth(const Follower& entry) {
    return entry.check == 0 ? 0 : entry.count == 0 ? 255 : entry.count;
  }
};

// A hash table of the last six bits that came in each context, after a leading 1.
class Histories {
 public:
  static constexpr int STATES = 128;

  explicit Histories(int bits) : cells_(size_t(1) << bits), bits_(bits) {}

  INLINE uint16_t& cell(uint64_t key, int node) {
    uint16_t& cell = cells_[((key >> (64 - bits_)) + node) & (cells_.size() - 1)];
    const int check = key >> 32 & 511;
    if (cell == 0 || cell / STATES != check) cell = uint16_t(check * STATES + 1);
    return cell;
  }
  static int history(uint16_t cell) { return cell % STATES; }
  static void record(uint16_t& cell, bool bit) {
    const int longer = 2 * history(cell) + bit;
    cell = uint16_t(cell - history(cell) + (longer < STATES ? longer : 64 + longer % 64));
  }

 private:
  std::vector<uint16_t> cells_;
  int bits_;
};

struct Memory {
  Followers followers;
  Histories histories;
};

}  // namespace tpd::predictive
