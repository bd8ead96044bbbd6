/* libtpd: a decoder for .tpd images.
 *
 *   tpd_decoder* decoder = tpd_create_decoder(ZSTD_decompress);
 *   tpd_add_dictionary(decoder, dictionary_file, dictionary_size);
 *   tpd_read_info(decoder, file, file_size, NULL, &info);
 *   tpd_decode(decoder, file, file_size, NULL, pixels, info.bytes);
 *   tpd_destroy_decoder(decoder);
 *
 * The caller owns every buffer, and the library keeps no pointer to one after a call returns. It
 * opens no file. Any bytes are safe to pass as a file or as a dictionary.
 *
 * Any number of threads may use one decoder at once through the functions that take it as const,
 * and so may a forked child. The other functions need it to themselves.
 */
#ifndef TPD_H
#define TPD_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#ifndef TPD_API
#define TPD_API __attribute__((visibility("default")))
#endif

/* Errors */

typedef enum tpd_status {
  TPD_OK = 0,
  TPD_INVALID_ARGUMENT = 1,   /* such as a region outside the image, or too small a buffer */
  TPD_DAMAGED = 2,            /* the bytes are not a whole, unaltered .tpd file */
  TPD_NEWER_VERSION = 3,      /* the file or the dictionary needs a later library */
  TPD_OVER_LIMIT = 4,         /* see tpd_set_limit */
  TPD_BAD_DICTIONARY = 5,     /* a dictionary is damaged, or lacks what the method needs */
  TPD_MISSING_DICTIONARY = 6, /* see tpd_add_dictionary */
  TPD_OUT_OF_MEMORY = 7
} tpd_status;

/* The cause of this thread's last failure and the way out, in UTF-8. The text is the library's, and
 * lasts until this thread's next failure. */
TPD_API const char* tpd_last_error(void);

/* The decoder */

typedef struct tpd_decoder tpd_decoder;

/* Decompresses one Zstandard frame, and returns how many bytes it wrote: on failure, any number
 * above `capacity`. Several threads may call it at once. libzstd's ZSTD_decompress is one. */
typedef size_t (*tpd_zstd_function)(void* out, size_t capacity, const void* frame, size_t size);

/* Returns NULL if memory runs out. `zstd` may be NULL; then dictionaries, compressed chunks and the
 * grid method fail with TPD_INVALID_ARGUMENT. */
TPD_API tpd_decoder* tpd_create_decoder(tpd_zstd_function zstd);

/* Frees the decoder and its dictionaries. NULL is allowed. */
TPD_API void tpd_destroy_decoder(tpd_decoder* decoder);

typedef enum tpd_limit {
  TPD_MAX_PIXELS = 0,           /* of an image: 178,956,970 by default */
  TPD_MAX_METADATA_BYTES = 1,   /* of a file's chunks, decompressed: 16 MiB */
  TPD_MAX_DICTIONARY_BYTES = 2, /* of a dictionary, decompressed: 64 MiB */
  TPD_MAX_ARRAY_BYTES = 3       /* of what one call returns of a stack: 4 GiB */
} tpd_limit;

/* A limit is checked before the memory is taken. */
TPD_API tpd_status tpd_set_limit(tpd_decoder* decoder, tpd_limit limit, uint64_t value);

/* Dictionaries. An ID is the number whose eight hex digits tcodec shows. */

typedef struct tpd_dictionary_info {
  uint32_t id;
  int32_t has_base; /* whether it stores only its differences from another dictionary */
  uint32_t base_id;
} tpd_dictionary_info;

/* Reads the header of a .tpdict file, which lies within its first TPD_DICTIONARY_HEADER_BYTES. */
#define TPD_DICTIONARY_HEADER_BYTES 65622
TPD_API tpd_status tpd_read_dictionary_info(const void* data, size_t size,
                                            tpd_dictionary_info* info);

/* Unpacks a .tpdict file into the decoder, and checks it against its hash. Its base, if it has one,
 * must be added first. Adding one twice does nothing; another with the same ID is refused. */
TPD_API tpd_status tpd_add_dictionary(tpd_decoder* decoder, const void* data, size_t size);

/* Images */

/* Zero in a member asks for its default, and so does NULL for the whole struct. */
typedef struct tpd_options {
  /* The part to decode, in full-size pixels; `right` and `bottom` lie outside it. */
  int32_t left, top, right, bottom;
  /* 1, 2, 4 or 8: makes the result so many times smaller, with its sides rounded up. */
  int32_t reduce;
  /* The most threads to use: 1 by default, or TPD_ALL_CORES. None outlives the call. */
  int32_t threads;
  /* If `one_frame` is set, only the frame with the number `frame`, from 0. A picture has one. A
   * stack's frames are counted through all its leading axes, and take no region and no reduce. */
  int32_t one_frame;
  int64_t frame;
} tpd_options;

#define TPD_ALL_CORES (-1)

/* Samples have the machine's byte order. */
typedef enum tpd_sample_type {
  TPD_BOOL = 0, /* one byte, 0 or 1 */
  TPD_UINT8 = 1,
  TPD_INT8 = 2,
  TPD_UINT16 = 3,
  TPD_INT16 = 4,
  TPD_UINT32 = 5,
  TPD_INT32 = 6,
  TPD_UINT64 = 7,
  TPD_INT64 = 8,
  TPD_FLOAT16 = 9,
  TPD_FLOAT32 = 10,
  TPD_FLOAT64 = 11
} tpd_sample_type;

/* What the channels of the result hold. Alpha is not premultiplied, unless the file has
 * the chunk of type 0x0A, which says that its source was. */
typedef enum tpd_colour {
  TPD_GREY = 0,
  TPD_GREY_ALPHA = 1,
  TPD_RGB = 2,
  TPD_RGBA = 3,
  TPD_CMYK = 4,
  TPD_OTHER_CHANNELS = 5
} tpd_colour;

#define TPD_MAX_AXES 32

typedef struct tpd_info {
  /* What tpd_decode writes, given the same options: an array in row-major order, without padding.
   * A palette is looked up. Black and white is TPD_BOOL, or TPD_UINT8 grey if it is reduced.
   * A stack gives its stored samples, without look-up. If its pages differ in size or type, `bytes`
   * and `axes` are 0 unless one frame is asked for. */
  uint64_t bytes;
  int32_t width, height, channels; /* of one frame */
  int32_t colour;                  /* a tpd_colour */
  int32_t sample_type;             /* a tpd_sample_type */
  int32_t axes;
  int64_t shape[TPD_MAX_AXES];

  /* The file. */
  int64_t frames;
  int32_t lossless;
  int32_t needs_dictionary;    /* whether dictionary_id means anything */
  int32_t dictionary_embedded; /* if so, none needs to be added */
  uint32_t dictionary_id;

  /* Stacks. */
  int32_t big_endian;   /* whether the array was so when it was encoded; the result never is */
  int32_t min_is_white; /* whether the first channel is shown inverted */
  int32_t loop;         /* how often an animation plays: 0 for ever, and -1 if it is not stated */
  double duration;      /* of an animation's frame (the first, by default) in ms; otherwise 0 */
} tpd_info;

/* Checks the file's checksum, or of a stack only its header's, and describes it. It needs no
 * dictionary. */
TPD_API tpd_status tpd_read_info(const tpd_decoder* decoder, const void* data, size_t size,
                                 const tpd_options* options, tpd_info* info);

/* Checks the file's checksum and decodes it into `out`, which must be aligned for its samples and
 * hold at least tpd_info.bytes. After a failure the contents of `out` mean nothing. */
TPD_API tpd_status tpd_decode(const tpd_decoder* decoder, const void* data, size_t size,
                              const tpd_options* options, void* out, size_t out_size);

/* The arguments of one tpd_decode, and its result. */
typedef struct tpd_job {
  const void* data;
  size_t size;
  const tpd_options* options;
  void* out;
  size_t out_size;
  tpd_status status;
} tpd_job;

/* Decodes many files, shared among `threads` threads. One that fails does not stop the others.
 * Returns the status, and leaves the message, of the first in the list that failed. */
TPD_API tpd_status tpd_decode_batch(const tpd_decoder* decoder, tpd_job* jobs, size_t count,
                                    int32_t threads);

/* Metadata */

/* formats/tpd.md lists the other types. */
enum { TPD_CHUNK_ICC = 1, TPD_CHUNK_EXIF = 2, TPD_CHUNK_XMP = 3 };

/* Sets `*chunk_size` to the length of a chunk's decompressed contents, or to 0 if the file has no
 * such chunk. Unless `out` is NULL, also copies the contents there. Of a stack, it reads the first
 * series'. */
TPD_API tpd_status tpd_read_chunk(const tpd_decoder* decoder, const void* data, size_t size,
                                  int32_t type, void* out, size_t out_size, size_t* chunk_size);

#ifdef __cplusplus
}
#endif

#endif /* TPD_H */
