/* What the parts of tpd-decode share. */
#ifndef EXAMPLE_H
#define EXAMPLE_H

#include <tpd.h>

#ifdef __cplusplus
extern "C" {
#endif

/* From libzstd, or from zstd_program.c. */
size_t ZSTD_decompress(void* out, size_t capacity, const void* frame, size_t size);

/* The functions below print a message and end the program when they fail. */
void fail(const char* subject, const char* message) __attribute__((noreturn));
void check(tpd_status status, const char* subject);

/* Up to `most` bytes of a file, for the caller to free; NULL if it cannot be opened. */
void* read_file(const char* path, size_t most, size_t* size);

/* Leaves either the whole file, or what was there before. */
void write_file(const char* path, const void* data, size_t size);

/* Adds the dictionary with this ID, and its base. It looks at the files in `given`, which ends with
 * NULL, then at the bundled dictionaries, and then in tcodec's registry. */
void add_dictionary(tpd_decoder* decoder, uint32_t id, char** given);

#ifdef __cplusplus
}
#endif

#endif
