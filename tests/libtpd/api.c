/* Checks what tpd.h promises, as a C program that is built against the installed library. It runs
 * in formats/conformance. */
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <tpd.h>

size_t ZSTD_decompress(void* out, size_t capacity, const void* frame, size_t size);

typedef struct {
  unsigned char data[1 << 16];
  size_t size;
} File;

enum { ROOM = 1 << 16, THREADS = 4 };

static File lossy, exact, tagged, dictionary, based;
static unsigned char whole[ROOM], part[ROOM];
static tpd_decoder* decoder;
static tpd_info info;

static void read_file(File* file, const char* name) {
  FILE* stream = fopen(name, "rb");
  assert(stream);
  file->size = fread(file->data, 1, sizeof file->data, stream);
  assert(feof(stream));
  fclose(stream);
}

static tpd_status decode(const File* file, const tpd_options* options, void* out) {
  return tpd_decode(decoder, file->data, file->size, options, out, ROOM);
}

static int says(const char* words) { return strstr(tpd_last_error(), words) != NULL; }

static void a_missing_dictionary_is_named(void) {
  tpd_dictionary_info about;
  char id[9];
  assert(tpd_read_info(decoder, lossy.data, lossy.size, NULL, &info) == TPD_OK);
  assert(info.needs_dictionary && !info.dictionary_embedded && !info.lossless && info.frames == 1);
  assert(info.colour == TPD_RGB && info.sample_type == TPD_UINT8 && info.axes == 3);
  assert(info.bytes == (uint64_t)info.width * info.height * 3 && info.shape[0] == info.height);
  snprintf(id, sizeof id, "%08x", (unsigned)info.dictionary_id);
  assert(decode(&lossy, NULL, whole) == TPD_MISSING_DICTIONARY && says(id));

  assert(tpd_read_dictionary_info(dictionary.data, dictionary.size, &about) == TPD_OK);
  assert(about.id == info.dictionary_id && !about.has_base);
  assert(tpd_add_dictionary(decoder, dictionary.data, dictionary.size - 1) == TPD_BAD_DICTIONARY);
  for (int i = 0; i < 2; i++)
    assert(tpd_add_dictionary(decoder, dictionary.data, dictionary.size) == TPD_OK);
  memset(&dictionary, 0, sizeof dictionary); /* the library keeps no pointer */

  assert(tpd_read_dictionary_info(based.data, based.size, &about) == TPD_OK && about.has_base);
  snprintf(id, sizeof id, "%08x", (unsigned)about.base_id);
  assert(tpd_add_dictionary(decoder, based.data, based.size) == TPD_MISSING_DICTIONARY && says(id));
}

static void* decode_a_copy(void* out) { return decode(&lossy, NULL, out) == TPD_OK ? out : NULL; }

static void threads_share_a_dictionary_from_its_first_use(void) {
  static unsigned char copies[THREADS][ROOM];
  pthread_t threads[THREADS];
  for (int i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, decode_a_copy, copies[i]);
  assert(decode(&lossy, NULL, whole) == TPD_OK);
  for (int i = 0; i < THREADS; i++) {
    void* copy;
    pthread_join(threads[i], &copy);
    assert(copy && !memcmp(copy, whole, ROOM));
  }
}

static void a_region_is_that_part_of_the_whole(void) {
  tpd_options options = {.left = 3, .top = 2, .right = 10, .bottom = 5};
  tpd_info small;
  assert(decode(&lossy, &options, part) == TPD_OK && part[3 * 7 * 3] == 0);
  for (int y = 0; y < 3; y++)
    assert(!memcmp(part + y * 7 * 3, whole + ((2 + y) * info.width + 3) * 3, 7 * 3));
  options.reduce = 2;
  assert(tpd_read_info(decoder, lossy.data, lossy.size, &options, &small) == TPD_OK);
  assert(small.width == 4 && small.height == 2 && small.bytes == 4 * 2 * 3);
}

static void bad_arguments_are_refused(void) {
  const tpd_options bad[] = {{.right = 9999, .bottom = 1},
                             {.left = 1},
                             {.reduce = 3},
                             {.threads = -2},
                             {.one_frame = 1, .frame = 1}};
  for (size_t i = 0; i < sizeof bad / sizeof *bad; i++)
    assert(decode(&lossy, &bad[i], part) == TPD_INVALID_ARGUMENT);
  assert(tpd_decode(decoder, lossy.data, lossy.size, NULL, part, info.bytes - 1) ==
         TPD_INVALID_ARGUMENT);
  assert(decode(&lossy, NULL, NULL) == TPD_INVALID_ARGUMENT);
  assert(decode(&exact, NULL, (uintptr_t)part % 2 ? part : part + 1) == TPD_INVALID_ARGUMENT);
  assert(tpd_read_info(NULL, lossy.data, lossy.size, NULL, &info) == TPD_INVALID_ARGUMENT);
  assert(tpd_read_info(decoder, NULL, 0, NULL, &info) == TPD_DAMAGED);

  tpd_decoder* bare = tpd_create_decoder(NULL);
  assert(tpd_decode(bare, exact.data, exact.size, NULL, part, ROOM) == TPD_OK);
  read_file(&dictionary, "mild.tpdict");
  assert(tpd_add_dictionary(bare, dictionary.data, dictionary.size) == TPD_INVALID_ARGUMENT);
  assert(tpd_set_limit(bare, TPD_MAX_PIXELS, 10) == TPD_OK);
  assert(tpd_decode(bare, exact.data, exact.size, NULL, part, ROOM) == TPD_OVER_LIMIT);
  assert(says("TPD_MAX_PIXELS"));
  tpd_destroy_decoder(bare);
}

static void a_batch_goes_on_after_a_damaged_file(void) {
  static unsigned char outs[3][ROOM];
  tpd_job jobs[3];
  for (int i = 0; i < 3; i++)
    jobs[i] = (tpd_job){lossy.data, lossy.size - (i == 1), NULL, outs[i], ROOM, TPD_OK};
  assert(tpd_decode_batch(decoder, jobs, 3, 2) == TPD_DAMAGED && says("checksum"));
  assert(!jobs[0].status && jobs[1].status == TPD_DAMAGED && !jobs[2].status);
  assert(!memcmp(outs[0], whole, ROOM) && !memcmp(outs[2], whole, ROOM));
  assert(tpd_decode_batch(decoder, NULL, 0, TPD_ALL_CORES) == TPD_OK);
}

static void chunks_come_decompressed(void) {
  size_t size;
  assert(!tpd_read_chunk(decoder, exact.data, exact.size, TPD_CHUNK_ICC, NULL, 0, &size) && !size);
  assert(!tpd_read_chunk(decoder, tagged.data, tagged.size, TPD_CHUNK_ICC, part, ROOM, &size));
  assert(size > tagged.size);
  assert(tpd_read_chunk(decoder, tagged.data, tagged.size, TPD_CHUNK_ICC, part, size - 1, &size) ==
         TPD_INVALID_ARGUMENT);
}

int main(void) {
  read_file(&lossy, "forged-ones.tpd");
  read_file(&exact, "lossless-rgb16.tpd");
  read_file(&tagged, "chunks-metadata.tpd");
  read_file(&dictionary, "mild.tpdict");
  read_file(&based, "based.tpdict");
  decoder = tpd_create_decoder(ZSTD_decompress);
  a_missing_dictionary_is_named();
  threads_share_a_dictionary_from_its_first_use();
  a_region_is_that_part_of_the_whole();
  bad_arguments_are_refused();
  a_batch_goes_on_after_a_damaged_file();
  chunks_come_decompressed();
  tpd_destroy_decoder(decoder);
  return 0;
}
