/* Errors, and whole files. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "example.h"

void fail(const char* subject, const char* message) {
  fprintf(stderr, "tpd-decode: %s: %s\n", subject, message);
  exit(1);
}

void check(tpd_status status, const char* subject) {
  if (status == TPD_OK) return;
  /* This program's user raises a limit by a variable, and not by a call. */
  const char *message = tpd_last_error(), *advice = strstr(message, "raise TPD_");
  if (!advice) fail(subject, message);
  const char* limit = advice + strlen("raise TPD_");
  char reworded[1024];
  snprintf(reworded, sizeof reworded, "%.*sraise the variable TCODEC_%.*s.",
           (int)(advice - message), message, (int)strcspn(limit, " "), limit);
  fail(subject, reworded);
}

void* read_file(const char* path, size_t most, size_t* size) {
  FILE* stream = fopen(path, "rb");
  if (!stream) return NULL;
  char* data = NULL;
  size_t capacity = 0;
  for (*size = 0; *size == capacity && capacity < most;) {
    capacity = 2 * capacity + 65536 < most ? 2 * capacity + 65536 : most;
    if (!(data = (char*)realloc(data, capacity))) fail(path, strerror(ENOMEM));
    *size += fread(data + *size, 1, capacity - *size, stream);
  }
  const int error = ferror(stream) ? errno : 0;
  fclose(stream);
  if (!error) return data;
  free(data);
  errno = error;
  return NULL;
}

void write_file(const char* path, const void* data, size_t size) {
  /* A device, a pipe or a link must be written through, not replaced. */
  struct stat status;
  const int direct = lstat(path, &status) == 0 && !S_ISREG(status.st_mode);
  char temporary[4200];
  snprintf(temporary, sizeof temporary, "%s.%ld.tmp", path, (long)getpid());
  FILE* stream = direct ? fopen(path, "wb") : fopen(temporary, "wbx");
  if (!stream) fail(path, strerror(errno));
  const int written = fwrite(data, 1, size, stream) == size;
  if (fclose(stream) == 0 && written && (direct || rename(temporary, path) == 0)) return;
  const int error = errno;
  if (!direct) remove(temporary);
  fail(path, strerror(error));
}
