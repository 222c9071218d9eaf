/* From a file to plain bytes. */
#pragma once

#include "base/text.h"

/* "-" is standard input. The caller frees `out`, even after a failure. */
masga_status read_bytes(const char *path, text *out, masga_error *error);

/* Replaces gzip data by what it holds, and leaves anything else alone. */
masga_status gunzip(const char *label, text *bytes, masga_error *error);

/* Replaces text by UTF-8 without a byte-order mark. With `encoding` NULL it is detected, and
 * `guessed` tells whether Windows-1252 had to be assumed. */
masga_status decode_text(const char *label, const char *encoding, text *bytes, bool *guessed,
                         masga_error *error);

bool starts_with(const text *bytes, const char *magic, size_t length);
