/* libtpd: a decoder for .tpd images. */
#ifndef TPD_H
#define TPD_H

typedef enum tpd_status {
  TPD_OK = 0,
  TPD_INVALID_ARGUMENT = 1,
  TPD_DAMAGED = 2,
  TPD_NEWER_VERSION = 3,
  TPD_OVER_LIMIT = 4,
  TPD_BAD_DICTIONARY = 5,
  TPD_MISSING_DICTIONARY = 6,
  TPD_OUT_OF_MEMORY = 7
} tpd_status;

#endif
