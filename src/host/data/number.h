/* What the text of a cell means. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct {
  char decimal;   /* '.' or ',' */
  char thousands; /* or 0 */
} number_style;

/* Reads all of s[0..length) as a finite decimal number, correctly rounded. */
bool parse_number(const char *s, size_t length, number_style style, double *out);

/* An empty cell, NA, NaN, ? and the like. */
bool means_missing(const char *s, size_t length);

/* 1 for yes or true in any letter case, 0 for no or false, and -1 for anything else. */
int truth_value(const char *word);
