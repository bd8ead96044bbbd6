#include "dictionary/dictionary.h"

#include <unistd.h>

namespace tpd {

std::string id_text(uint32_t id) {
  std::string text;
  for (int shift = 28; shift >= 0; shift -= 4) text += "0123456789abcdef"[id >> shift & 15];
  return text;
}

// No mutex guards a slot, because a child that is forked while another thread holds one could never
// take it. The maker leaves its process ID instead, and a child takes over from its parent.
struct Dictionary::Slot {
  const void* key;
  Destroy destroy;
  Slot* next;
  std::atomic<const void*> state = nullptr;
  std::atomic<pid_t> maker = 0;
};

Dictionary::Dictionary(std::string kind, NamedArrays arrays, const Digest& digest,
                       std::shared_ptr<const void> storage, std::string label)
    : kind_(std::move(kind)),
      label_(std::move(label)),
      arrays_(std::move(arrays)),
      digest_(digest),
      storage_(std::move(storage)) {}

Dictionary::~Dictionary() {
  for (Slot *slot = slots_, *next; slot; slot = next) {
    next = slot->next;
    slot->destroy(slot->state);
    delete slot;
  }
}

Dictionary::Slot& Dictionary::slot_of(const void* key, Destroy destroy) const {
  for (;;) {
    Slot* first = slots_;
    for (Slot* slot = first; slot; slot = slot->next)
      if (slot->key == key) return *slot;
    Slot* added = new Slot{key, destroy, first};
    if (slots_.compare_exchange_strong(first, added)) return *added;
    delete added;
  }
}

const void* Dictionary::find_or_make(const void* key, Make make, Destroy destroy) const {
  constexpr int WAIT_MICROSECONDS = 200;
  Slot& slot = slot_of(key, destroy);
  while (!slot.state) {
    if (slot.maker.exchange(getpid()) == getpid()) {
      usleep(WAIT_MICROSECONDS);
      continue;
    }
    try {
      slot.state = make(*this);
    } catch (...) {
      slot.maker = 0;
      throw;
    }
  }
  return slot.state;
}

}  // namespace tpd
