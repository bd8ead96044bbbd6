/* Finding a dictionary's file by its ID. formats/dictionary.md describes the registry. */
#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "example.h"

enum { PATH_BYTES = 4096, MOST_BASES = 16 };

/* Each search gives 1 and leaves the file's name in `path`, or else gives 0. */

static int is_file_of(uint32_t id, const char* path) {
  size_t size;
  tpd_dictionary_info info;
  void* start = read_file(path, TPD_DICTIONARY_HEADER_BYTES, &size);
  const int found =
      start && tpd_read_dictionary_info(start, size, &info) == TPD_OK && info.id == id;
  free(start);
  return found;
}

static int search_folder(uint32_t id, const char* start, const char* rest, char* path) {
  if (!start || !*start || snprintf(path, PATH_BYTES, "%s/%s", start, rest) >= PATH_BYTES) return 0;
  const size_t length = strlen(path);
  DIR* folder = opendir(path);
  int found = 0;
  for (struct dirent* entry; folder && !found && (entry = readdir(folder));) {
    const char* suffix = strrchr(entry->d_name, '.');
    if (entry->d_name[0] == '.' || !suffix || strcmp(suffix, ".tpdict")) continue;
    snprintf(path + length, PATH_BYTES - length, "/%s", entry->d_name);
    found = is_file_of(id, path);
  }
  if (folder) closedir(folder);
  return found;
}

static int search_bundled(uint32_t id, char* path) {
#ifdef INSTALLED_DICTIONARIES
  char program[PATH_BYTES] = "";
  if (readlink("/proc/self/exe", program, sizeof program - 1) > 0) *strrchr(program, '/') = 0;
  if (search_folder(id, program, INSTALLED_DICTIONARIES, path)) return 1;
#endif
#ifdef SOURCE_DICTIONARIES
  if (search_folder(id, SOURCE_DICTIONARIES, "", path)) return 1;
#endif
  return 0;
}

static int search_registry(uint32_t id, char* path) {
  const char *list = getenv("TCODEC_REGISTRY"), *data = getenv("XDG_DATA_HOME");
  if (!list || !*list) {
#ifdef __APPLE__
    return search_folder(id, getenv("HOME"), "Library/Application Support/tcodec/dictionaries",
                         path);
#else
    return data && *data
               ? search_folder(id, data, "tcodec/dictionaries", path)
               : search_folder(id, getenv("HOME"), ".local/share/tcodec/dictionaries", path);
#endif
  }
  for (size_t length; *list; list += length + (list[length] == ':')) {
    char folder[PATH_BYTES];
    length = strcspn(list, ":");
    snprintf(folder, sizeof folder, "%.*s", (int)length, list);
    if (search_folder(id, folder, "", path)) return 1;
  }
  return 0;
}

static int search_given(uint32_t id, char** given, char* path) {
  for (; *given; given++) {
    size_t size;
    tpd_dictionary_info info;
    void* start = read_file(*given, TPD_DICTIONARY_HEADER_BYTES, &size);
    if (!start) fail(*given, strerror(errno));
    check(tpd_read_dictionary_info(start, size, &info), *given);
    free(start);
    if (info.id == id) return snprintf(path, PATH_BYTES, "%s", *given) < PATH_BYTES;
  }
  return 0;
}

static void add_with_bases(tpd_decoder* decoder, uint32_t id, char** given, int depth) {
  char path[PATH_BYTES];
  if (!search_given(id, given, path) && !search_bundled(id, path) && !search_registry(id, path)) {
    snprintf(path, sizeof path, "dictionary %08lx", (unsigned long)id);
    fail(path, "It was not found. Name its .tpdict file after the output.");
  }
  if (depth > MOST_BASES) fail(path, "It is its own base. Restore it from a copy.");
  size_t size;
  tpd_dictionary_info info;
  void* file = read_file(path, SIZE_MAX, &size);
  if (!file) fail(path, strerror(errno));
  check(tpd_read_dictionary_info(file, size, &info), path);
  if (info.has_base) add_with_bases(decoder, info.base_id, given, depth + 1);
  check(tpd_add_dictionary(decoder, file, size), path);
  free(file);
}

void add_dictionary(tpd_decoder* decoder, uint32_t id, char** given) {
  add_with_bases(decoder, id, given, 0);
}
