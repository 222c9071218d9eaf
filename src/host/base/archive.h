/* Named arrays as bytes: the container of a checkpoint. docs/formats.md describes the layout.
 *
 * One function can list what is stored for both directions: each archive_ call writes its array to
 * an archive that is being made, and fills it from one that was read. Start an archive as {0}. */
#pragma once

#include "base/text.h"

/* The values are stored. */
typedef enum {
  STORED_TEXT = 't',
  STORED_BYTES = 'b',
  STORED_COUNTS = 'u',
  STORED_SINGLES = 'f',
  STORED_DOUBLES = 'd'
} stored_type;

typedef struct {
  text bytes;
  bool reading;
  bool damaged; /* an entry that was asked for is missing, or has another type or length */
} archive;

enum { ARCHIVE_FORMAT = 3, ARCHIVE_FIELD = 8 };

void archive_begin(archive *a);

/* Adds the checksum, after which the archive can be read. */
void archive_end(archive *a);

/* For bytes from a file. Returns NULL and sets `format`, or says what is wrong with them. */
const char *archive_open(archive *a, uint64_t *format);

void archive_array(archive *a, const char *name, stored_type type, void *items, size_t count);
void archive_doubles(archive *a, const char *name, double *items, size_t count);
void archive_flag(archive *a, const char *name, bool *flag);

/* Returns `value` when writing, and the stored count when reading. One above `most` is damage. */
uint64_t archive_count(archive *a, const char *name, uint64_t value, uint64_t most);

void archive_add_text(archive *a, const char *name, const char *value);

/* NULL if there is no such text. */
const char *archive_text(const archive *a, const char *name);

/* The number of items in an entry; 0 if it is not there. */
size_t archive_length(const archive *a, const char *name);

/* One little-endian field. */
uint64_t stored_field(const char *bytes);
