/* Decodes a .tpd file to raw samples: the bytes of the array that tcodec.decode returns. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "example.h"

static void set_limit(tpd_decoder* decoder, tpd_limit limit, const char* variable) {
  const char* text = getenv(variable);
  if (!text || !*text) return;
  if (text[strspn(text, "0123456789")]) fail(variable, "Set it to a whole number.");
  check(tpd_set_limit(decoder, limit, strtoull(text, NULL, 10)), variable);
}

/* tcodec.decode gives an array back in the byte order that it had, and libtpd in the machine's. */
static void reverse_samples(unsigned char* bytes, const tpd_info* info) {
  static const int WIDTHS[] = {1, 1, 1, 2, 2, 4, 4, 8, 8, 2, 4, 8}; /* by tpd_sample_type */
  const int width = WIDTHS[info->sample_type];
  for (uint64_t at = 0; at < info->bytes; at += width)
    for (unsigned char *low = bytes + at, *high = low + width - 1; low < high; low++, high--) {
      const unsigned char kept = *low;
      *low = *high, *high = kept;
    }
}

int main(int count, char** arguments) {
  if (count < 3) {
    fputs("Usage: tpd-decode IN.tpd OUT.raw [DICTIONARY.tpdict...]\n", stderr);
    return 2;
  }
  const char* name = arguments[1];
  size_t size;
  void* file = read_file(name, SIZE_MAX, &size);
  if (!file) fail(name, strerror(errno));

  tpd_decoder* decoder = tpd_create_decoder(ZSTD_decompress);
  if (!decoder) fail(name, strerror(ENOMEM));
  set_limit(decoder, TPD_MAX_PIXELS, "TCODEC_MAX_PIXELS");
  set_limit(decoder, TPD_MAX_METADATA_BYTES, "TCODEC_MAX_METADATA_BYTES");
  set_limit(decoder, TPD_MAX_DICTIONARY_BYTES, "TCODEC_MAX_DICTIONARY_BYTES");
  set_limit(decoder, TPD_MAX_ARRAY_BYTES, "TCODEC_MAX_ARRAY_BYTES");

  tpd_options options;
  memset(&options, 0, sizeof options);
  options.threads = TPD_ALL_CORES;
  tpd_info info;
  check(tpd_read_info(decoder, file, size, &options, &info), name);
  if (info.needs_dictionary && !info.dictionary_embedded)
    add_dictionary(decoder, info.dictionary_id, arguments + 3);

  void* samples = info.bytes < SIZE_MAX ? malloc((size_t)info.bytes + 1) : NULL;
  if (!samples) fail(name, strerror(ENOMEM));
  check(tpd_decode(decoder, file, size, &options, samples, (size_t)info.bytes), name);
  if (info.big_endian) reverse_samples((unsigned char*)samples, &info);
  write_file(arguments[2], samples, (size_t)info.bytes);

  free(samples);
  free(file);
  tpd_destroy_decoder(decoder);
  return 0;
}
