// From the integers that a group codes to its samples: formats/stacks.md, "Mappings".
#pragma once
#include "base/bytes.h"

namespace tpd::stacks {

// The first byte of a group.
enum Form { PACKED, INTEGER_GRID, FLOAT_GRID, FLOAT_ORDER };

class Mapping {
 public:
  // Reads the fields that follow the form, which is not PACKED.
  Mapping(int form, tpd_sample_type type, ByteReader& reader);

  // Values are 64-bit integers in two's complement, held as unsigned so that sums may wrap.
  void to_samples(std::span<const uint64_t> values, uint8_t* out) const;

 private:
  int form_, shift_ = 0;
  tpd_sample_type type_;
  uint64_t step_ = 1, offset_ = 0;
  double multiplier_ = 1, divisor_ = 1;

  template <class Sample>
  void integer_grid(std::span<const uint64_t> values, uint8_t* out) const;
  template <class Sample>
  void float_grid(std::span<const uint64_t> values, uint8_t* out) const;
  template <class Bits>
  void float_order(std::span<const uint64_t> values, uint8_t* out) const;
};

inline uint64_t read_signed(ByteReader& reader) {
  const uint64_t value = reader.varint();
  return value & 1 ? ~(value >> 1) : value >> 1;
}

}  // namespace tpd::stacks
