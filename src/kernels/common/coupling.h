/* The chains of one sample, and their weights in the antithetic difference.
 *
 * Along the batch axis a chain uses the whole batch, its first half or its second. Along the step
 * axis it takes every step, or double steps with the rows of the first or the second of the two.
 * On both axes these are roles 0, 1 and 2. */
#pragma once

#include "common/system.h"

enum { ROLE_FINE, ROLE_FIRST, ROLE_SECOND, MAX_CHAINS = 9 };

SHARED uint32_t batch_roles(const path_plan *path) { return path->parts == 2 ? 3 : 1; }
SHARED uint32_t step_roles(const path_plan *path) { return path->split_step ? 3 : 1; }
SHARED uint32_t chain_count(const path_plan *path) { return batch_roles(path) * step_roles(path); }

SHARED uint32_t chain_number(const path_plan *path, uint32_t batch_role, uint32_t step_role) {
  return batch_role * step_roles(path) + step_role;
}

/* End points of a sample: the chains of each run, then the shadow, which only a lone chain has. */
SHARED uint32_t end_count(const path_plan *path) {
  return path->runs * chain_count(path) + path->shadow;
}

SHARED double role_weight(const path_plan *path, uint32_t role) {
  if (role == ROLE_FINE)
    return 1;
  return path->antithetic ? -0.5 : role == ROLE_FIRST ? -1 : 0;
}

SHARED double end_weight(const path_plan *path, uint32_t end) {
  const uint32_t chain = end % chain_count(path);
  const double weight =
      role_weight(path, chain / step_roles(path)) * role_weight(path, chain % step_roles(path));
  return end < chain_count(path) ? weight : -weight;
}

/* What a chain's sum over rows is multiplied by. */
SHARED double gradient_scale(const path_plan *path, double exact_weight, uint32_t batch_role) {
  if (batch_role != ROLE_FINE)
    return 1.0 / path->part_size;
  return path->exact ? exact_weight : 1.0 / ((double)path->parts * path->part_size);
}

/* Rows that one step reads, and the row gradients that it evaluates. */
SHARED double step_rows(const path_plan *path, uint32_t rows) {
  return (double)path->parts * path->part_size + (path->exact ? rows : 0);
}

SHARED double step_gradients(const path_plan *path, uint32_t rows) {
  const double drawn = (double)path->parts * path->part_size;
  const double whole = path->exact ? rows : drawn, halves = path->parts == 2 ? drawn : 0;
  return (whole + halves) * (path->split_step ? 2 : 1);
}
