// Stands in for libFuzzer where there is only g++: it runs a target on each seed, and then on random
// changes to them, without looking at coverage.
//
//   TARGET SECONDS SEED LAST_INPUT FILE...
//
// Each input is written to LAST_INPUT before it runs, so a crash leaves its cause there.
#include <unistd.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <random>
#include <vector>

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size);

namespace {

using Bytes = std::vector<uint8_t>;

constexpr unsigned HANG_SECONDS = 60;

Bytes read_file(const char* path) {
  Bytes bytes;
  std::FILE* file = std::fopen(path, "rb");
  if (!file) std::perror(path), std::exit(2);
  for (int byte; (byte = std::fgetc(file)) != EOF;) bytes.push_back(uint8_t(byte));
  std::fclose(file);
  return bytes;
}

void mutate(Bytes& bytes, std::mt19937& random) {
  if (bytes.empty()) return bytes.push_back(uint8_t(random()));
  // The first bytes choose the layout, so they get half of the changes.
  const size_t at = random() % (random() % 2 && bytes.size() > 16 ? 16 : bytes.size());
  switch (random() % 8) {
    case 0:
      return bytes.resize(at);
    case 1:
      return void(bytes.insert(bytes.begin() + at, 1 + random() % 16, random() % 2 ? 255 : 0));
    case 2:
      return void(bytes[at] ^= 1 << random() % 8);
    default:
      bytes[at] = uint8_t(random());
  }
}

// Takes a copy, whose allocation ends with the input.
void run(Bytes bytes, const char* last_input) {
  std::FILE* file = std::fopen(last_input, "wb");
  if (!file) std::perror(last_input), std::exit(2);
  for (uint8_t byte : bytes) std::fputc(byte, file);
  std::fclose(file);
  alarm(HANG_SECONDS);
  LLVMFuzzerTestOneInput(bytes.data(), bytes.size());
}

}  // namespace

int main(int count, char** arguments) {
  if (count < 5) return std::fputs("Usage: TARGET SECONDS SEED LAST_INPUT FILE...\n", stderr), 2;
  const char* last_input = arguments[3];
  std::vector<Bytes> seeds;
  for (int i = 4; i < count; i++) run(seeds.emplace_back(read_file(arguments[i])), last_input);
  std::mt19937 random(std::atoi(arguments[2]));
  size_t runs = seeds.size();
  for (auto end = std::time(nullptr) + std::atoi(arguments[1]); std::time(nullptr) < end; runs++) {
    Bytes bytes = seeds[random() % seeds.size()];
    for (int changes = 1 + random() % 4; changes--;) mutate(bytes, random);
    run(bytes, last_input);
  }
  std::remove(last_input);
  std::fprintf(stderr, "stat::number_of_executed_units: %zu\n", runs);
}
