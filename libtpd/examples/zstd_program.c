/* ZSTD_decompress by way of the zstd program, for a build without libzstd, such as a cross build.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "example.h"

enum { NO_SUCH_COMMAND = 127 };

size_t ZSTD_decompress(void* out, size_t capacity, const void* frame, size_t size) {
  char path[] = "/tmp/tpd-decode-XXXXXX", command[80];
  FILE* input = fdopen(mkstemp(path), "wb");
  if (!input || fwrite(frame, 1, size, input) != size || fclose(input))
    fail(path, "It cannot be written. Make room, or build with libzstd.");
  snprintf(command, sizeof command, "zstd --decompress --quiet --stdout <%s", path);
  FILE* output = popen(command, "r");
  size_t length = output ? fread(out, 1, capacity, output) : 0;
  if (output && fgetc(output) != EOF) length++;
  const int status = output ? pclose(output) : -1;
  remove(path);
  if (WIFEXITED(status) && WEXITSTATUS(status) == NO_SUCH_COMMAND)
    fail("zstd", "The program is missing. Install it, or build with libzstd.");
  return status == 0 ? length : SIZE_MAX;
}
