/* Text that is safe to show. */
#pragma once

#include <stddef.h>

/* The length of the well-formed UTF-8 character at `s`, or 0. */
size_t utf8_length(const char *s, const char *end);

/* Replaces control characters and malformed UTF-8 by '?', so that a terminal shows mere text. */
void make_printable(char *s);
