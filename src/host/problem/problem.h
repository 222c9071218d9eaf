#pragma once

#include "problem/quantities.h"

struct masga_problem {
  pool memory;
  masga_options options; /* with the choices that "auto" left open made */
  const char *label, *predict_label;
  design data; /* empty for a caller's diffusion */
  new_rows predict;
  masga_diffusion diffusion;
  const char **names; /* of the coefficients */
  chain process;
  quantities wanted;
  backend *device;
  notes warnings;
  double read_seconds, fit_seconds;
};
