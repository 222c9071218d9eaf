/* What planning needs to know of a GPU. It is counted and never timed, so a seed fixes the run. All
 * are 0 for a host. */
#pragma once

typedef struct {
  double cores[2];   /* that it is worth, in float32 and in float64 */
  double half_share; /* a sample's time in half precision, over that in float32; 0 if it has none */
  double free_rows;  /* that then take no longer than the rest of a step */
} device_costs;
