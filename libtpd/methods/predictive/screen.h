// The screen coder, for text, drawings and masks. It is written once for both directions.
//
// Flat and long-repeated stretches of a row are coded as spans, by one decision. Any other pixel is
// guessed whole: from what followed the same neighbourhood before, and from pointers to places that
// look alike, in the tile, in a reference picture or in the dictionary's sheet of exemplars.
#pragma once
#include "methods/predictive/model.h"
#include "methods/predictive/new_pixel.h"

namespace tpd::predictive {
inline namespace TPD_ISA {

struct ScreenHeader {
  static constexpr int MIN_TABLE_BITS = 8;
  static int most_table_bits(int pixels) {
    return std::clamp((bit_length(pixels) + 4) & ~1, MIN_TABLE_BITS, 22);
  }

  int table_bits = 0;  // even
  bool uses_reference = false;
  Pixel background = 0;
};

template <class Coder>
ScreenHeader code_screen_header(Coder& coder, ScreenHeader header, const Tile& tile) {
  const auto plain = [&](int value, int bits) { return lossless::code_plain(coder, value, bits); };
  plain(1, 1);  // which keeps the first byte below PHOTO
  header.table_bits = ScreenHeader::MIN_TABLE_BITS +
                      2 * plain((header.table_bits - ScreenHeader::MIN_TABLE_BITS) / 2, 3);
  header.uses_reference = !tile.references.empty() && plain(header.uses_reference, 1);
  const PixelFormat format(tile.samples.channels, tile.samples.bits);
  Pixel parts = 0;
  for (int index = 0, before = format.top(); index < format.count; index++) {
    const int part = format.part(header.background, index);
    if (!plain(part == before, 1)) before = plain(part == 0, 1) ? 0 : plain(part, format.bits);
    parts |= Pixel(before) << format.shifts[index];
  }
  header.background = format.completed(parts);
  return header;
}

template <class Coder>
class ScreenCoder {
 public:
  static constexpr bool WRITES = std::is_same_v<Coder, lossless::Writer>;

  // `weights` go on learning.
  ScreenCoder(Coder& coder, const Tile& tile, const ScreenHeader& header, const Sheet* sheet,
              lossless::Model& weights)
      : coder_(coder),
        samples_(tile.samples),
        sheet_(sheet),
        weights_(weights),
        format_(samples_.channels, samples_.bits),
        first_row_(header.uses_reference ? samples_.height + Canvas::ROWS_ABOVE : 0),
        canvas_(samples_.width, first_row_ + samples_.height, header.background),
        memory_{Followers(header.table_bits, sheet ? &sheet->memory.followers : nullptr),
                sheet ? sheet->memory.histories : Histories(std::min(header.table_bits + 2, 20))},
        new_pixels_(coder, weights, memory_, format_, canvas_.stride),
        actual_(samples_.width + Canvas::MARGIN),
        links_{std::vector<Pointer>(samples_.width + 1), std::vector<Pointer>(samples_.width + 1)},
        misses_(size_t(samples_.height + 2) * canvas_.stride + Canvas::MARGIN) {
    if (!header.uses_reference) return;
    for (int y = 0; y < samples_.height; y++) read_pixels(tile.references[0], y, canvas_.row(y));
    memorise(canvas_, samples_.height, 0, format_, memory_);
    carried_ = {canvas_.position(0), MAX_LENGTH};
    hits_ = COPY_AFTER;
  }

  void code_row(int y) {
    const int width = samples_.width;
    row_ = canvas_.row(first_row_ + y);
    miss_row_ = &misses_[size_t(y + 2) * canvas_.stride];
    std::swap(links_[0], links_[1]);
    std::fill(links_[0].begin(), links_[0].end(), Pointer{});
    trail_ = 0;
    if (WRITES) read_pixels(samples_, y, actual_.data());
    for (int x = 0; x < width;) {
      wrong_count_ = 0;
      const int flat = flat_span(row_ + x, canvas_.stride, width - x);
      if (flat) {
        x += code_flat_span(x, flat);
      } else if (hits_ >= COPY_AFTER && carried_.position) {
        x += code_copied_span(x, std::min(width - x, COPY_LENGTH));
        if (wrong_count_ == 0) continue;
      }
      if (x == width) break;
      if (!code_settled_pixel(x)) code_pixel(x);
      x++;
    }
    carried_ = moved(carried_, -width, 1);
    if (!WRITES) write_pixels(row_, samples_, y);
  }

 private:
  // A place from which a pixel may be copied, and how many pixels it has been right about.
  struct Pointer {
    Position position = 0;
    int length = 0;
  };
  struct Candidate {
    Pointer pointer;
    Pixel pixel;
    int distance, cost;
  };
  // The first three come from the pixels to the left, above and above right.
  static constexpr int INHERITED = 3, MAX_CANDIDATES = INHERITED + 3;
  static constexpr int MAX_LENGTH = 1023, TRUSTED_LENGTH = 8;
  // Copying is many times faster than guessing, but learns nothing and costs more where it ends.
  static constexpr int COPY_AFTER = 256, COPY_LENGTH = 64;
  static constexpr int SETTLED_AFTER = 32;
  enum SpanKind { UNGUIDED, CONFIRMED, CUT_SHORT, COPIED };

  Coder& coder_;
  Samples samples_;
  const Sheet* sheet_;
  lossless::Model& weights_;
  PixelFormat format_;
  int first_row_;
  Canvas canvas_;
  Memory memory_;
  NewPixelCoder<Coder> new_pixels_;
  std::vector<Pixel> actual_;      // the writer's row
  std::vector<Pointer> links_[2];  // the pointer of each pixel of this row and of the one above
  std::vector<uint8_t> misses_;    // whether each pixel's first guess was wrong
  Pixel* row_ = nullptr;
  uint8_t* miss_row_ = nullptr;
  Pointer carried_;  // for the next pixel
  int hits_ = 0;     // how many pixels in succession `carried_` has been right about
  uint32_t trail_ = 0;
  int span_outcomes_ = 0;
  // Colours that this pixel is known not to have.
  Pixel wrong_[MAX_GUESSES + 1];
  int wrong_count_ = 0;

  static int length_class(int length) {
    return length ? std::min(bit_length(length + 1) * 3 / 4, LENGTH_CLASSES - 1) : 0;
  }
  int stride_at(Position position) const {
    return position & IN_SHEET ? sheet_->canvas.stride : canvas_.stride;
  }
  const Pixel* pixel_at(Position position) const {
    return position & IN_SHEET ? &sheet_->canvas.pixels[position - IN_SHEET]
                               : &canvas_.pixels[position];
  }
  // A pointer is dropped where it leaves the sheet. On the tile it stays behind the pixel at hand.
  INLINE Pointer moved(Pointer pointer, int right, int down) const {
    if (!pointer.position) return {};
    pointer.position += right + down * stride_at(pointer.position);
    const bool outside = pointer.position & IN_SHEET && !sheet_->holds(pointer.position - IN_SHEET);
    return outside ? Pointer{} : pointer;
  }

  // Returns how many pixels of the span are as expected.
  int code_span(SpanKind kind, int x, int length, int equal) {
    const int size = bit_length(length);
    const bool broken = weights_.code(
        coder_, equal < length,
        std::array{
            in(SPAN_LENGTH, kind * 13 + size),
            in(SPAN_POINTER, kind * LENGTH_CLASSES + length_class(carried_.length)),
            in(SPAN_HISTORY, span_outcomes_ * 4 + binary(x == 0, x + length == samples_.width))});
    span_outcomes_ = (2 * span_outcomes_ + broken) % 16;
    if (!broken) return length;
    // The place of the break, from 1: its bit length in unary, then its other bits.
    int extra = 0, place = 1;
    while (extra + 1 < size &&
           weights_.code(coder_, (equal + 1) >> (extra + 1) != 0,
                         std::array{in(BREAK_LENGTH, ((kind == COPIED) * 13 + size) * 13 + extra)}))
      extra++;
    while (extra--) {
      const bool possible = (2 * place + 1) << extra <= length;
      place = 2 * place +
              (possible && weights_.code(coder_, (equal + 1) >> extra & 1,
                                         std::array{in(BREAK_BITS, 2 * extra + (place == 1))}));
    }
    return place - 1;
  }

  int code_flat_span(int x, int length) {
    const Pixel colour = row_[x - 1];
    SpanKind kind = UNGUIDED;
    if (carried_.length >= TRUSTED_LENGTH) {
      // Pixels of the span that the pointer reaches are not there yet, and count as flat.
      const int behind =
          carried_.position & IN_SHEET ? length : int(row_ + x - pixel_at(carried_.position));
      const int visible = std::min(length, behind),
                flat = count_equal(pixel_at(carried_.position), colour, visible);
      kind = flat < visible ? CUT_SHORT : CONFIRMED;
      if (kind == CUT_SHORT) length = flat;
      if (length == 0) return 0;
    }
    const int equal =
        code_span(kind, x, length, WRITES ? count_equal(&actual_[x], colour, length) : 0);
    std::fill_n(row_ + x, equal, colour);
    carried_ = moved(carried_, equal, 0);
    if (equal < length) wrong_[wrong_count_++] = colour;
    return equal;
  }

  int code_copied_span(int x, int length) {
    const Pixel* source = pixel_at(carried_.position);
    Pixel* target = row_ + x;
    // The source may overlap the target, so the writer copies as it compares.
    int equal = 0;
    for (; WRITES && equal < length && source[equal] == actual_[x + equal]; equal++)
      target[equal] = source[equal];
    equal = code_span(COPIED, x, length, equal);
    for (int i = 0; i < equal; i++) target[i] = source[i];
    if (equal < length) wrong_[wrong_count_++] = source[equal];
    carried_ = moved(carried_, equal, 0);
    return equal;
  }

  // Follows a pointer within the tile that has long been right, without looking up any follower.
  // False if there is none, or if it is wrong.
  INLINE bool code_settled_pixel(int x) {
    const Pointer above = links_[1][x];
    const Position position = carried_.position;
    const int stride = canvas_.stride;
    if (wrong_count_ || carried_.length < SETTLED_AFTER || position & IN_SHEET || !above.length ||
        above.position + stride != position)
      return false;
    Pixel* at = row_ + x;
    const Pixel *source = pixel_at(position), guess = *source;
    if (Window(at, stride).distance(Window(source, stride))) return false;
    const bool was_missed = position >= canvas_.position(first_row_) && miss_row_[source - row_];
    const int likeness = binary(guess == at[-1], guess == at[-stride], at[-1] == at[-1 - stride],
                                at[-stride] == at[-1 - stride], was_missed,
                                links_[1][x + 1].position == above.position + 1);
    if (!weights_.code(coder_, WRITES && actual_[x] == guess,
                       std::array{in(SETTLED_LENGTH, length_class(carried_.length) * 9 +
                                                         std::min(bit_length(hits_), 8)),
                                  in(SETTLED_PIXEL, likeness)})) {
      wrong_[wrong_count_++] = guess;
      return false;
    }
    *at = guess;
    miss_row_[x] = false;
    trail_ = longer_trail(trail_, guess);
    hits_++;
    links_[0][x] = {position, std::min(carried_.length + 1, MAX_LENGTH)};
    carried_ = moved(links_[0][x], 1, 0);
    return true;
  }

  INLINE bool is_wrong(Pixel pixel) const {
    for (int i = 0; i < wrong_count_; i++)
      if (wrong_[i] == pixel) return true;
    return false;
  }

  // What is known about a pixel before its first guess.
  struct Clues {
    Follower* followers[ORDERS];
    int order = 0;  // one more than the highest that has a follower
    Candidate candidates[MAX_CANDIDATES];
    int count = 0;
    int inherited[INHERITED];  // indices of candidates, or −1
    const Candidate* best = nullptr;
  };

  INLINE int add_candidate(Clues& clues, Pointer pointer, const Window& window) const {
    if (!pointer.position) return -1;
    for (int i = 0; i < clues.count; i++)
      if (clues.candidates[i].pointer.position == pointer.position) return i;
    const Pixel* source = pixel_at(pointer.position);
    const int distance = window.distance(Window(source, stride_at(pointer.position)));
    Candidate& added = clues.candidates[clues.count];
    added = {pointer, *source, distance, distance - bit_length(pointer.length)};
    if (!clues.best || added.cost < clues.best->cost) clues.best = &added;
    return clues.count++;
  }

  INLINE void gather(Clues& clues, int x) {
    const Pixel* at = row_ + x;
    const Window window(at, canvas_.stride);
    const auto keys = context_keys(at, canvas_.stride, window, trail_);
    for (const uint64_t key : keys) memory_.followers.prefetch(key);
    clues.inherited[0] = add_candidate(clues, carried_, window);
    clues.inherited[1] = add_candidate(clues, moved(links_[1][x], 0, 1), window);
    clues.inherited[2] = add_candidate(clues, moved(links_[1][x + 1], -1, 1), window);
    if (first_row_)
      add_candidate(clues, {Position(at - canvas_.pixels.data() - first_row_ * canvas_.stride), 0},
                    window);
    UNROLL for (int order = 0; order < ORDERS; order++) {
      clues.followers[order] = &memory_.followers[keys[order]];
      if (clues.followers[order]->count) clues.order = order + 1;
    }
    const bool settled = clues.best && clues.best->distance == 0 && clues.best->pointer.length;
    if (clues.order > FOUR && !settled)
      add_candidate(clues, {clues.followers[clues.order - 1]->position, 0}, window);
  }

  INLINE Pixel gradient(const Pixel* at) const {
    // Sample by sample, modulo the range.
    const Pixel high = format_.bits == 8 ? 0x80808080 : 0x80008000;
    const Pixel w = at[-1], n = at[-canvas_.stride], nw = at[-canvas_.stride - 1];
    const Pixel sum = ((w & ~high) + (n & ~high)) ^ ((w ^ n) & high);
    return ((sum | high) - (nw & ~high)) ^ ((sum ^ ~nw) & high);
  }

  // The first colour, in order of promise, that is not known to be wrong. False if there is none.
  INLINE bool next_guess(const Clues& clues, const Pixel* at, Pixel& guess) const {
    const auto offer = [&](Pixel pixel) INLINE_LAMBDA { return guess = pixel, !is_wrong(pixel); };
    const Candidate* best = clues.best;
    const int limit = clues.order > WINDOW ? 0 : clues.order > TWELVE ? 4 : 16;
    if (best && best->cost < limit && offer(best->pixel)) return true;
    for (int order = clues.order - 1; order >= FOUR; order--) {
      const Follower& follower = *clues.followers[order];
      if (follower.count && offer(follower.pixel)) return true;
      if (follower.rival_count && offer(follower.rival)) return true;
    }
    for (int i = 0; i < clues.count; i++)
      if (clues.candidates[i].pointer.length >= 4 && offer(clues.candidates[i].pixel)) return true;
    const Follower& line = *clues.followers[LINE];
    if (line.count > 1 && offer(line.pixel)) return true;
    return wrong_count_ == 0 && offer(gradient(at));
  }

  INLINE bool code_guess(const Clues& clues, int x, Pixel guess) {
    const Pixel* at = row_ + x;
    const int stride = canvas_.stride, tried = std::min(wrong_count_, MAX_GUESSES - 1),
              later = tried > 0;
    int votes[ORDERS];
    UNROLL for (int order = 0; order < ORDERS; order++) {
      const Follower& follower = *clues.followers[order];
      int first = follower.count, second = follower.rival_count;
      if (later) first *= !is_wrong(follower.pixel), second *= !is_wrong(follower.rival);
      const int in_favour = follower.pixel == guess ? first : follower.rival == guess ? second : 0;
      votes[order] = vote(in_favour, first + second - in_favour, follower.count);
    }
    const auto opinion = [&](const Candidate* candidate) {
      return !candidate || (later && is_wrong(candidate->pixel)) ? 0
                                                                 : 1 + (candidate->pixel == guess);
    };
    int opinions = 0;
    for (const int index : clues.inherited)
      opinions = 3 * opinions + opinion(index < 0 || clues.candidates[index].pointer.length == 0
                                            ? nullptr
                                            : &clues.candidates[index]);
    const Candidate* best = clues.best;
    const int length = best ? length_class(best->pointer.length) : 0;
    const int distance = best ? std::min(bit_length(best->distance), 6) : 0;
    const Follower& wide = *clues.followers[WINDOW];
    const int wide_opinion = !wide.count ? 0 : wide.rival_count ? 1 : 2 + (wide.pixel == guess);
    const Pixel w = at[-1], n = at[-stride], nw = at[-stride - 1], ne = at[1 - stride];
    const uint8_t* miss = miss_row_ + x;
    const auto part = [&](Pixel pixel) { return format_.part(pixel, 0); };
    const int bend = std::abs(part(w) + part(n) - part(nw) - part(guess));
    const int unrest =
        std::abs(part(w) - part(nw)) + std::abs(part(n) - part(nw)) + std::abs(part(n) - part(ne));
    const auto pair_of_votes = [&](int lower) {
      return (later * VOTES + votes[lower]) * VOTES + votes[lower + 1];
    };
    return weights_.code(
        coder_, WRITES && actual_[x] == guess,
        std::array{
            in(LOW_VOTES, pair_of_votes(LINE)), in(MIDDLE_VOTES, pair_of_votes(FOUR)),
            in(HIGH_VOTES, pair_of_votes(TWELVE)), in(TOP_VOTES, pair_of_votes(WINDOW)),
            in(BEST_POINTER,
               (((later * 3 + opinion(best)) * 7 + distance) * LENGTH_CLASSES + length) * 4 +
                   wide_opinion),
            in(ALL_POINTERS, (tried * 27 + opinions) * LENGTH_CLASSES + length),
            in(EQUALITIES, tried * 128 + binary(guess == w, guess == n, guess == nw, guess == ne,
                                                w == nw, n == nw, guess == gradient(at))),
            in(MISSES, (later * 64 + binary(miss[-1], miss[-stride], miss[-stride - 1],
                                            miss[1 - stride], miss[-2], miss[-2 * stride])) *
                               (ORDERS + 1) +
                           clues.order),
            in(BEND,
               (later * 9 + std::min(bit_length(unrest), 8)) * 9 + std::min(bit_length(bend), 8))});
  }

  NOINLINE void code_pixel(int x) {
    Pixel* at = row_ + x;
    Clues clues;
    gather(clues, x);
    Pixel pixel;
    for (;; wrong_[wrong_count_++] = pixel) {
      if (wrong_count_ == MAX_GUESSES || !next_guess(clues, at, pixel)) {
        pixel = new_pixels_.code(at, actual_[x], {wrong_[0], wrong_[wrong_count_ > 1]});
        break;
      }
      if (code_guess(clues, x, pixel)) break;
    }
    *at = pixel;
    miss_row_[x] = wrong_count_ > 0;
    trail_ = longer_trail(trail_, pixel);
    const Position here = Position(at - canvas_.pixels.data());
    for (Follower* follower : clues.followers) follower->record(pixel, here);

    // The pixel keeps the best pointer that was right, or else the best, with its length lost.
    const Candidate* kept = nullptr;
    for (int i = 0; i < clues.count; i++) {
      const Candidate& candidate = clues.candidates[i];
      if (candidate.pixel == pixel && (!kept || candidate.cost < kept->cost)) kept = &candidate;
    }
    hits_ = kept && kept->pointer.position == carried_.position ? hits_ + 1 : 0;
    Pointer link;
    if (kept) link = {kept->pointer.position, std::min(kept->pointer.length + 1, MAX_LENGTH)};
    if (!kept && clues.best) link = {clues.best->pointer.position, 0};
    links_[0][x] = link;
    carried_ = moved(link, 1, 0);
  }
};

}  // namespace TPD_ISA
}  // namespace tpd::predictive
