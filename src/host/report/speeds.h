/* What masga bench measured, and its two forms. A failure to write is left in `out`. */
#pragma once

#include "base/error.h"
#include "base/text.h"

enum { ACCURACIES = 3 };

static inline double accuracy_at(size_t k) { return (const double[]){0.01, 0.001, 0.0001}[k]; }

typedef struct {
  double seconds, gradients;
  bool extrapolated;
} time_to_accuracy;

typedef struct {
  bool measured;
  char description[sizeof(masga_error)]; /* of the device, or of why it was not measured */
  double gradients_per_second;           /* in the largest run */
  double full_gradients_per_second;      /* with enough samples of one level to fill it */
  time_to_accuracy times[ACCURACIES];
} device_speed;

typedef struct {
  const char *label;
  size_t rows, coefficients;
  device_speed cpu, gpu;
} speed_report;

void render_speeds_table(const speed_report *r, text *out);
void render_speeds_json(const speed_report *r, text *out);
