// The pictures, other than the tile itself, that atoms are windows of.
#pragma once
#include <atomic>
#include <memory>
#include <vector>

#include "dictionary/dictionary.h"
#include "methods/mixtures/format.h"
#include "methods/patches/colour.h"

namespace tpd::patches {

// A reference picture's planes, by what they hold. A plane is predicted from the one of its kind.
enum Slot { LUMA_SLOT, FIRST_CHROMA_SLOT, SECOND_CHROMA_SLOT, EXTRA_SLOT };
constexpr Slot SLOT_OF[ROLE_COUNT] = {LUMA_SLOT,          LUMA_SLOT,  FIRST_CHROMA_SLOT,
                                      SECOND_CHROMA_SLOT, EXTRA_SLOT, LUMA_SLOT};

struct Reference {
  int width, height;
  std::vector<int16_t> planes[MAX_PLANES];  // by Slot; empty if the picture has no such plane

  // From packed pixels.
  Reference(const uint8_t* pixels, const Layout& layout, const Transform& transform);

  View<const int16_t> view(Slot slot) const {
    return {planes[slot].empty() ? nullptr : planes[slot].data(), width, height, width};
  }
};

// A dictionary's exemplars. Each is decoded when it is first used, and then kept.
class Exemplars {
 public:
  explicit Exemplars(const Dictionary& dictionary);
  ~Exemplars();

  int count() const { return int(stored_.size()); }
  uint64_t pixels() const { return pixels_; }
  // `form` is a set of PlaneForm.
  const Reference& get(int index, int form) const {
    const Reference* ready = decoded_[index * PLANE_FORMS + form].load(std::memory_order_acquire);
    return ready ? *ready : decode(index, form);
  }

 private:
  struct Stored {
    Layout layout;
    int method;
    Bytes payload;
  };

  const Dictionary& dictionary_;
  std::vector<Stored> stored_;
  uint64_t pixels_ = 0;
  int angle_ = 0, low_ = 0, high_ = 0;
  std::unique_ptr<std::atomic<const Reference*>[]> decoded_;

  const Reference& decode(int index, int form) const;
};

// What one tile may refer to.
struct References {
  const Exemplars* exemplars = nullptr;
  int form = 0;
  const Reference* previous_frame = nullptr;
  int left = 0, top = 0;  // the tile's corner in the image

  int exemplar_count() const { return exemplars ? exemplars->count() : 0; }

  // Null if there is no picture with the number.
  const Reference* find(int number) const {
    if (number == PREVIOUS_FRAME) return previous_frame;
    const int index = number - FIRST_EXEMPLAR;
    return 0 <= index && index < exemplar_count() ? &exemplars->get(index, form) : nullptr;
  }
};

}  // namespace tpd::patches
