/* A growing buffer of bytes, always followed by a zero. A failure is remembered. Start it as {0}.
 */
#pragma once

#include "base/error.h"
#include "base/utf8.h"

#include <stdbool.h>

typedef struct {
  char *bytes;
  size_t size, capacity;
  bool failed;
} text;

/* Makes room for `extra` more bytes and the final zero. */
bool text_reserve(text *t, size_t extra);
void text_append(text *t, const void *bytes, size_t size);
void text_add(text *t, const char *string);
void text_printf(text *t, const char *format, ...) __attribute__((format(printf, 2, 3)));
void text_free(text *t);

/* Hands the bytes to the caller, or frees them and reports that memory ran out. */
masga_status text_release(text *t, char **out, masga_error *error);

/* The fewest digits that read back as `x`. */
enum { NUMBER_TEXT = 32 };
char *format_number(double x, char out[NUMBER_TEXT]);
