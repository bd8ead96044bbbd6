#include "dictionary/arrays.h"

namespace tpd {

size_t Array::size() const {
  size_t count = 1;
  for (int length : shape) count *= length;
  return count;
}

Arrays Arrays::under(const std::string& folder) const {
  return Arrays(all_, prefix_ + folder + "/");
}

bool Arrays::has(const std::string& name) const { return all_.count(prefix_ + name); }

const Array& Arrays::get(const std::string& name, std::initializer_list<Extent> extents,
                         ElementType type) const {
  const auto found = all_.find(prefix_ + name);
  require(found != all_.end(), name, "is missing");
  const Array& array = found->second;
  require(array.type == type, name, "has the wrong type");
  require(array.shape.size() == extents.size(), name, "has the wrong number of axes");
  const int* length = array.shape.data();
  for (const auto [low, high, multiple] : extents) {
    require(low <= *length && *length <= high && *length % multiple == 0, name,
            "has the wrong shape");
    length++;
  }
  return array;
}

std::vector<int16_t> Arrays::values(const std::string& name,
                                    std::initializer_list<Extent> extents) const {
  const Array& array = get(name, extents);
  return {array.values<int16_t>(), array.values<int16_t>() + array.size()};
}

void Arrays::require(bool holds, const std::string& name, const char* fault) const {
  if (!holds) throw ArrayError("its array " + prefix_ + name + " " + fault);
}

}  // namespace tpd
