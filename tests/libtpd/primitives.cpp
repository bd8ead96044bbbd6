// Checks each vector primitive of one instruction set against its plain twin, on random and extreme
// lanes. With the argument --time it also prints the nanoseconds that each takes.
#include <array>
#include <chrono>
#include <cstdio>
#include <random>
#include <string_view>

#include "dsp/simd.h"

using namespace tpd;

namespace {

constexpr int CASES = 4096;

// The arguments of one call. `rows` is for the primitives that take a pointer.
struct Case {
  i32x8 a, b, c, rows[8];

  i16x16 short_a() const { return (i16x16)a; }
  i16x16 short_b() const { return (i16x16)b; }
  i32x8 mask() const { return a >> 31; }
  f32x8 real_a() const { return to_float(a); }
  f32x8 real_b() const { return to_float(b); }
  const int16_t* shorts() const { return reinterpret_cast<const int16_t*>(rows); }
  const int8_t* bytes() const { return reinterpret_cast<const int8_t*>(rows); }
};

Case cases[CASES];
bool timing = false;
int failures = 0;

void fill_cases() {
  constexpr int16_t EXTREMES[] = {0, 1, -1, INT16_MAX, INT16_MIN, INT16_MIN + 1, 1 << 14};
  std::mt19937 random;
  auto half = [&] { return uint16_t(random() % 2 ? random() : EXTREMES[random() % 7]); };
  for (size_t at = 0; at < sizeof cases; at += sizeof(int32_t)) {
    const int32_t lane = half() << 16 | half();
    store(reinterpret_cast<char*>(cases) + at, random() % 2 ? lane : lane >> random() % 32);
  }
}

template <class Function>
double nanoseconds(Function function) {
  constexpr int ROUNDS = 200, CACHED_CASES = 64;
  const auto start = std::chrono::steady_clock::now();
  for (int i = 0; i < ROUNDS * CASES; i++) {
    auto result = function(cases[i % CACHED_CASES]);
    asm volatile("" : : "m"(result) : "memory");
  }
  return (std::chrono::steady_clock::now() - start).count() / double(ROUNDS * CASES);
}

template <class Fast, class Plain>
void check(const char* name, Fast fast, Plain plain) {
  for (const Case& each : cases) {
    const auto found = fast(each), expected = plain(each);
    if (std::memcmp(&found, &expected, sizeof found)) {
      std::printf("%s differs from its plain twin in case %td\n", name, &each - cases);
      failures++;
      return;
    }
  }
  if (timing) std::printf("%6.2f  plain %6.2f  %s\n", nanoseconds(fast), nanoseconds(plain), name);
}

#define CHECK(call) \
  check(#call, [](const Case& x) { return tpd::call; }, [](const Case& x) { return plain::call; })

template <class Type, class Weight>
void check_sums() {
  constexpr int BITS = 11;
  using Lanes = std::array<int32_t, Type::COUNT>;
  check(
      "Sums and store_pairs",
      [](const Case& x) {
        Type first = Type::of(x.a[0]), second = Type::of(x.a[1]);
        first.add_products(Type::of(reinterpret_cast<const Weight*>(x.rows)), x.b[0]);
        second += first;
        Lanes pairs;
        store_pairs<BITS>(pairs.data(), first, second, int16_t(x.c[0]));
        return pairs;
      },
      [](const Case& x) {
        const auto* weights = reinterpret_cast<const Weight*>(x.rows);
        auto stored = [&](int sum) {
          return std::clamp<int>(sum >> BITS, int16_t(x.c[0]), INT16_MAX);
        };
        Lanes pairs;
        for (int i = 0; i < Type::COUNT; i++) {
          const int first =
              x.a[0] + weights[2 * i] * int16_t(x.b[0]) + weights[2 * i + 1] * (x.b[0] >> 16);
          pairs[i] = (stored(first) & 0xffff) | stored(first + x.a[1]) << 16;
        }
        return pairs;
      });
}

}  // namespace

int main(int count, char** arguments) {
  timing = count > 1 && std::string_view(arguments[1]) == "--time";
  fill_cases();
  CHECK(equal(x.a, x.b));
  CHECK(greater(x.a, x.b));
  CHECK(lane_bits(x.mask()));
  CHECK(lane_count(x.mask(), x.b >> 31));
  CHECK(lane_max(x.a));
  CHECK(lane_max(x.real_a()));
  CHECK(lane_sum(x.a));
  CHECK(lane_sum(x.real_a()));
  CHECK(lane_sums(x.rows));
  CHECK(make_pairs(x.a, x.b));
  CHECK(narrow(x.a));
  CHECK(narrow(x.a, x.b));
  CHECK(pair_products(x.a, x.b));
  CHECK(power_of_two(plain::vmin(x.a & 31, splat(22))));
  CHECK(rounded_product(x.short_a(), plain::vmax(x.short_b(), splat16(INT16_MIN + 1))));
  CHECK(running_sums(x.a));
  CHECK(saturating_add(x.short_a(), x.short_b()));
  CHECK(saturating_add((u16x16)x.a, (u16x16)x.b));
  CHECK(saturating_add(load<i16x8>(&x.a), load<i16x8>(&x.b)));
  CHECK(select(x.mask(), x.b, x.c));
  CHECK(shifted_right(plain::vmin(x.a & 0xffff, splat(1 << 15)), x.b & 15));
  CHECK(square_sum(x.a));
  CHECK(vclamp(x.a, -4095, 4095));
  CHECK(vmax(x.a, x.b));
  CHECK(vmax(x.short_a(), x.short_b()));
  CHECK(vmax(x.real_a(), x.real_b()));
  CHECK(vmin(x.a, x.b));
  CHECK(vmin((u16x16)x.a, (u16x16)x.b));
  CHECK(vmin(x.real_a(), x.real_b()));
  CHECK(widen(x.bytes()));
  CHECK(widen(x.shorts()));
  CHECK(zipped(x.short_a(), x.short_b(), 0));
  CHECK(zipped(x.short_a(), x.short_b(), 1));
  check_sums<WideSums, int16_t>();
  check_sums<WideSums, int8_t>();
  check_sums<LayerSums, int16_t>();
  return failures != 0;
}
