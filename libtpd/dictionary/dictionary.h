// A dictionary in memory: its arrays, and what each method has prepared from them.
#pragma once
#include <array>
#include <atomic>
#include <memory>

#include "dictionary/arrays.h"

namespace tpd {

using Digest = std::array<uint8_t, 32>;

// A dictionary's ID is the first four bytes of its digest, the first the most significant.
inline uint32_t id_at(const uint8_t* bytes) { return __builtin_bswap32(load<uint32_t>(bytes)); }
// Eight hex digits.
std::string id_text(uint32_t id);

// Any number of threads may use one at once, and a forked child may go on using it.
class Dictionary {
 public:
  // `storage` keeps the arrays' memory alive. Messages use `label`, or failing that the ID.
  Dictionary(std::string kind, NamedArrays arrays, const Digest& digest,
             std::shared_ptr<const void> storage, std::string label = "");
  Dictionary(const Dictionary&) = delete;
  ~Dictionary();

  const std::string& kind() const { return kind_; }
  const NamedArrays& arrays() const { return arrays_; }
  const Digest& digest() const { return digest_; }
  uint32_t id() const { return id_at(digest_.data()); }
  std::string label() const { return label_.empty() ? id_text(id()) : label_; }

  // A State(*this), made by the first call and kept as long as the dictionary. Other threads wait
  // for it meanwhile. If the constructor throws, the next call tries again. A State may ask for
  // other states while it is made.
  template <class State>
  const State& prepared() const {
    static char key;  // its address stands for the type
    return *static_cast<const State*>(find_or_make(
        &key, [](const Dictionary& self) -> const void* { return new State(self); },
        [](const void* state) { delete static_cast<const State*>(state); }));
  }

 private:
  struct Slot;
  using Make = const void* (*)(const Dictionary&);
  using Destroy = void (*)(const void*);

  std::string kind_, label_;
  NamedArrays arrays_;
  Digest digest_;
  std::shared_ptr<const void> storage_;
  mutable std::atomic<Slot*> slots_ = nullptr;

  Slot& slot_of(const void* key, Destroy destroy) const;
  const void* find_or_make(const void* key, Make make, Destroy destroy) const;
};

}  // namespace tpd
