/* A list of warnings for the user, kept in a pool. */
#pragma once

#include "base/pool.h"

typedef struct {
  pool *memory;
  char **lines;
  size_t count;
} notes;

void add_note(notes *list, const char *format, ...) __attribute__((format(printf, 2, 3)));
void add_notes(notes *list, const notes *from);
