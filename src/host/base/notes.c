#include "base/notes.h"

#include "base/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void add_note(notes *list, const char *format, ...) {
  char line[1024];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(line, sizeof line, format, arguments);
  va_end(arguments);
  make_printable(line);
  char **lines = pool_grow(list->memory, list->lines, list->count, sizeof *lines);
  char *copy = pool_string(list->memory, line, strlen(line));
  if (lines && copy) {
    lines[list->count++] = copy;
    list->lines = lines;
  }
}

void add_notes(notes *list, const notes *from) {
  for (size_t i = 0; i < from->count; i++)
    add_note(list, "%s", from->lines[i]);
}
