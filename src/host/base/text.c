#include "base/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool text_reserve(text *t, size_t extra) {
  if (!t->failed && t->size + extra >= t->capacity) {
    const size_t capacity = t->size + t->size / 2 + extra + 256;
    char *bytes = realloc(t->bytes, capacity);
    if (bytes) {
      t->bytes = bytes;
      t->capacity = capacity;
      bytes[t->size] = 0;
    }
    t->failed = !bytes;
  }
  return !t->failed;
}

void text_append(text *t, const void *bytes, size_t size) {
  if (!text_reserve(t, size))
    return;
  memcpy(t->bytes + t->size, bytes, size);
  t->bytes[t->size += size] = 0;
}

void text_add(text *t, const char *string) { text_append(t, string, strlen(string)); }

void text_printf(text *t, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  const size_t size = (size_t)vsnprintf(NULL, 0, format, arguments);
  va_end(arguments);
  if (!text_reserve(t, size))
    return;
  va_start(arguments, format);
  t->size += (size_t)vsnprintf(t->bytes + t->size, size + 1, format, arguments);
  va_end(arguments);
}

void text_free(text *t) {
  free(t->bytes);
  *t = (text){0};
}

masga_status text_release(text *t, char **out, masga_error *error) {
  if (!text_reserve(t, 0)) {
    text_free(t);
    return out_of_memory(error);
  }
  *out = t->bytes;
  *t = (text){0};
  return MASGA_OK;
}

char *format_number(double x, char out[NUMBER_TEXT]) {
  for (int digits = 15; digits <= 17; digits++) {
    snprintf(out, NUMBER_TEXT, "%.*g", digits, x + 0.0);
    if (strtod(out, NULL) == x)
      break;
  }
  return out;
}
