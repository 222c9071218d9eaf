/* A GPU is trusted with a chain only once its kernels have agreed with the CPU's on it. */
#pragma once

#include "run/problem.h"

/* Loads the problem's chain on a GPU, and checks it. With `may_fall_back`, a GPU that is wrong only
 * in half precision is barred from that, and the caller is told. */
masga_status load_checked(masga_problem *p, const quantities *wanted, backend *gpu,
                          bool may_fall_back, masga_error *error);
