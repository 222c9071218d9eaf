/* Splits delimited text into cells, by RFC 4180 with any line ending. It changes nothing, so the
 * same text can be tried in several dialects. */
#pragma once

#include "base/text.h"

typedef struct {
  const char *at; /* in text that ends with a zero */
  size_t line;
  char delimiter; /* ' ' stands for any run of spaces and tabs */
} scanner;

typedef struct {
  const char *start; /* without its quotes, and without spaces outside them */
  size_t length;
  bool escaped; /* it holds doubled quotes */
  bool last;    /* of its record */
} cell;

typedef enum { SCAN_OK, SCAN_OPEN_QUOTE, SCAN_STRAY_QUOTE } scan_result;

static inline bool ends_line(char c) { return c == '\n' || c == '\r' || !c; }

static inline bool is_padding(const scanner *s, char c) {
  return c == ' ' || (c == '\t' && s->delimiter != '\t');
}

/* Steps over a line ending, if it is at one. */
static inline void finish_line(scanner *s) {
  s->line += *s->at != 0;
  s->at += s->at[0] == '\r' && s->at[1] == '\n' ? 2 : *s->at != 0;
}

static inline void skip_line(scanner *s) {
  while (!ends_line(*s->at))
    s->at++;
  finish_line(s);
}

/* Reads the inside of the quotes at s->at, and steps past them. */
scan_result scan_quoted(scanner *s, cell *out);

static inline scan_result scan_cell(scanner *s, cell *out) {
  const char *p = s->at;
  const bool spaced = s->delimiter == ' ';
  while (is_padding(s, *p))
    p++;
  *out = (cell){p, 0, false, false};
  if (*p == '"') {
    s->at = p;
    if (scan_quoted(s, out) != SCAN_OK)
      return SCAN_OPEN_QUOTE;
    p = s->at;
  } else {
    while (*p != s->delimiter &&
           ((unsigned char)*p > '\r' || !(ends_line(*p) || (spaced && *p == '\t'))))
      p++;
    out->length = (size_t)(p - out->start);
    while (out->length && is_padding(s, out->start[out->length - 1]))
      out->length--;
  }
  const char *end = p;
  while (is_padding(s, *p))
    p++;
  s->at = p;
  out->last = ends_line(*p);
  if (out->last)
    finish_line(s);
  else if (spaced ? p == end : *p != s->delimiter)
    return SCAN_STRAY_QUOTE;
  else
    s->at += !spaced;
  return SCAN_OK;
}

/* Drops spaces at both ends, no-break ones too: spreadsheets leave them inside quotes. */
cell trim_cell(cell c);

/* Replaces the contents of `out` by the cell's text. */
void cell_text(cell c, text *out);
