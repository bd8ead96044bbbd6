// A dictionary's named arrays, and look-ups that check their types and shapes.
#pragma once
#include <initializer_list>
#include <map>
#include <string>
#include <type_traits>
#include <vector>

#include "base/error.h"
#include "base/integers.h"

namespace tpd {

// In the order of the file's type codes.
enum class ElementType { INT8, UINT8, INT16, UINT16, INT32 };

constexpr int element_bytes(ElementType type) { return 1 << int(type) / 2; }

template <class T>
constexpr ElementType element_type() {
  static_assert(std::is_integral_v<T> && (sizeof(T) < 4 || std::is_same_v<T, int32_t>));
  return ElementType(sizeof(T) / 2 * 2 + std::is_unsigned_v<T>);
}

// Values in row-major order, in memory that the dictionary keeps alive.
struct Array {
  ElementType type;
  const void* data;
  std::vector<int> shape;

  size_t size() const;
  size_t bytes() const { return size() * element_bytes(type); }

  template <class T>
  const T* values() const {
    return static_cast<const T*>(data);
  }
};

using NamedArrays = std::map<std::string, Array>;

// An array is missing or unfit. The message is a clause, such as "its array levels is missing".
struct ArrayError : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

// The arrays whose names start with one prefix. A look-up that fails throws ArrayError.
class Arrays {
 public:
  // The lengths that an axis may have.
  struct Extent {
    int low, high, multiple = 1;
    Extent(int exact) : low(exact), high(exact) {}
    Extent(int low, int high, int multiple = 1) : low(low), high(high), multiple(multiple) {}
  };

  explicit Arrays(const NamedArrays& all, std::string prefix = "")
      : all_(all), prefix_(std::move(prefix)) {}

  Arrays under(const std::string& folder) const;
  bool has(const std::string& name) const;
  const Array& get(const std::string& name, std::initializer_list<Extent> extents,
                   ElementType type = ElementType::INT16) const;
  // A copy of an int16 array.
  std::vector<int16_t> values(const std::string& name, std::initializer_list<Extent> extents) const;
  // `fault` completes "its array NAME ...".
  void require(bool holds, const std::string& name, const char* fault) const;

 private:
  const NamedArrays& all_;
  std::string prefix_;
};

}  // namespace tpd
