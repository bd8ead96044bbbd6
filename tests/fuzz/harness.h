// What the libFuzzer targets share: the conformance files, ways to make forged files pass their
// checksums, and the checks on a decoding.
#pragma once
#include <vector>

#include "api/decoder.h"

namespace tpd::fuzz {

using Data = std::vector<uint8_t>;

// The fuzzer's bytes, read from the front. Zeros follow their end.
struct Input {
  Bytes rest;

  int byte();
  int word() {
    const int low = byte();
    return low | byte() << 8;
  }
};

// Aborts with the message.
void expect(bool holds, const char* message);

// A decoder with low limits, and with the dictionaries of the folders in TPD_FUZZ_FOLDERS.
const tpd_decoder& shared_decoder();
// One of those dictionaries.
const std::shared_ptr<const Dictionary>& pick_dictionary(int choice);

// Recomputes the checksums of a .tpd file of either version, as far as they can be found.
void repair_checksums(Data& file);

// A .tpdict file with this content, and with the right CRC and digest. `base` may be null.
Data dictionary_file(Bytes content, const Dictionary* base);

// Calls each C function that reads a file. A decoding may fail, but it must not depend on what the
// memory held, on the instruction set, on the threads or on the region. `choices` picks the
// options.
void check_decoding(const tpd_decoder& decoder, const Data& file, uint32_t choices);

// Adds a dictionary's file to a copy of the shared decoder. If that succeeds, it is used in place
// of `original` on one of the conformance files, whose payload `input` changes.
void check_dictionary(const Data& file, const Dictionary& original, Input input);

}  // namespace tpd::fuzz
