#include "stacks/mapping.h"

#include <cmath>
#include <limits>

#include "stacks/file.h"

namespace tpd::stacks {

Mapping::Mapping(int form, tpd_sample_type type, ByteReader& reader) : form_(form), type_(type) {
  bool valid;
  if (form == INTEGER_GRID) {
    step_ = reader.varint();
    offset_ = read_signed(reader);
    valid = type < TPD_FLOAT16;
  } else if (form == FLOAT_GRID) {
    multiplier_ = reader.little_endian<double>();
    divisor_ = reader.little_endian<double>();
    valid = type > TPD_FLOAT16 && std::isfinite(multiplier_) && std::isfinite(divisor_) &&
            multiplier_ > 0 && divisor_ > 0;
  } else if (form == FLOAT_ORDER) {
    shift_ = reader.byte();
    valid = type >= TPD_FLOAT16 && shift_ < 8 * bytes_of_type(type);
  } else {
    throw Error(TPD_NEWER_VERSION,
                "The file has a form of group that this release does not know: upgrade tcodec.");
  }
  require_intact(valid, "a group's mapping does not suit its sample type");
}

template <class Sample>
void Mapping::integer_grid(std::span<const uint64_t> values, uint8_t* out) const {
  constexpr int64_t LOW = std::numeric_limits<Sample>::min();
  constexpr int64_t HIGH = std::min<uint64_t>(std::numeric_limits<Sample>::max(), INT64_MAX);
  const uint64_t offset = offset_, step = step_;
  for (size_t i = 0; i < values.size(); i++)
    store(out + i * sizeof(Sample),
          Sample(std::clamp(int64_t(offset + step * values[i]), LOW, HIGH)));
}

template <class Sample>
void Mapping::float_grid(std::span<const uint64_t> values, uint8_t* out) const {
  const double multiplier = multiplier_, divisor = divisor_;
  for (size_t i = 0; i < values.size(); i++)
    store(out + i * sizeof(Sample), Sample(double(int64_t(values[i])) * multiplier / divisor));
}

template <class Bits>
void Mapping::float_order(std::span<const uint64_t> values, uint8_t* out) const {
  constexpr uint64_t SIGN = uint64_t(1) << (8 * sizeof(Bits) - 1);
  const int shift = shift_;
  for (size_t i = 0; i < values.size(); i++) {
    const uint64_t negative = 0 - (values[i] >> 63);
    store(out + i * sizeof(Bits),
          Bits(((values[i] ^ negative) << shift & (SIGN - 1)) | (negative & SIGN)));
  }
}

void Mapping::to_samples(std::span<const uint64_t> values, uint8_t* out) const {
  const bool on_grid = form_ == FLOAT_GRID;
  switch (type_) {
    case TPD_BOOL:
      return integer_grid<bool>(values, out);
    case TPD_UINT8:
      return integer_grid<uint8_t>(values, out);
    case TPD_INT8:
      return integer_grid<int8_t>(values, out);
    case TPD_UINT16:
      return integer_grid<uint16_t>(values, out);
    case TPD_INT16:
      return integer_grid<int16_t>(values, out);
    case TPD_UINT32:
      return integer_grid<uint32_t>(values, out);
    case TPD_INT32:
      return integer_grid<int32_t>(values, out);
    case TPD_UINT64:
      return integer_grid<uint64_t>(values, out);
    case TPD_INT64:
      return integer_grid<int64_t>(values, out);
    case TPD_FLOAT16:
      return float_order<uint16_t>(values, out);
    case TPD_FLOAT32:
      return on_grid ? float_grid<float>(values, out) : float_order<uint32_t>(values, out);
    case TPD_FLOAT64:
      return on_grid ? float_grid<double>(values, out) : float_order<uint64_t>(values, out);
  }
}

}  // namespace tpd::stacks
