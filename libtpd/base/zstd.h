// The framing of Zstandard (RFC 8878). The library checks it, and leaves decompression to the
// function in Settings, so that the same frames are accepted whichever function that is.
#pragma once
#include <optional>

#include "base/bytes.h"
#include "base/settings.h"

namespace tpd {

struct ZstdFrame {
  Bytes bytes;  // exactly the frame
  uint64_t window;
  std::optional<uint64_t> stated_size;
  uint64_t largest_size;  // that its blocks could decompress to

  // The whole frame at the start of `bytes`, if there is one and it needs no Zstandard dictionary.
  static std::optional<ZstdFrame> find(Bytes bytes);

  // The size of the content; none if the frame is damaged, or the content does not fit.
  std::optional<size_t> decompress(const Settings& settings, std::span<uint8_t> out) const;
};

}  // namespace tpd
