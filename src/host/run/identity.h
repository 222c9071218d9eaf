/* What a checkpoint must share with the run that resumes it, and ranks with each other. */
#pragma once

#include "base/hash.h"
#include "run/problem.h"

/* Of the design, the target, the weights, the offsets and the rows to predict. */
uint64_t hash_data(const masga_problem *p);

/* A setting that shapes a sample. "" is not given, which is also what an older checkpoint has for a
 * setting that came later. */
typedef struct {
  const char *name;
  char value[256];
} named_setting;

enum { MAX_NAMED_SETTINGS = 24 };

/* Returns how many there are. */
size_t name_settings(const masga_problem *p, named_setting out[MAX_NAMED_SETTINGS]);
