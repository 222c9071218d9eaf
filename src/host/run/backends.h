/* Chooses and opens back ends. */
#pragma once

#include "run/problem.h"

/* The one that the options name; for "auto", a GPU if there is one. */
masga_status open_backend(const masga_options *options, backend **out, masga_error *error);

/* The one on which a problem begins; for "auto", the CPU. A GPU may still be opening. */
masga_status open_first_backend(const masga_options *options, backend **out, masga_error *error);

/* Under "auto", starts to open the GPU beside the fit, if the accuracy suggests that it will pay.
 */
void open_gpu_early(masga_problem *p, const chain_kind *kind);

/* Hands the problem's chain, and what it is to observe, to every back end that has had it. A GPU's
 * kernels are then checked. */
masga_status load_chain(masga_problem *p, const quantities *wanted, masga_error *error);

/* Under "auto", moves to the GPU or back, by the row gradients that are planned in all. */
void choose_device(masga_problem *p, const quantities *wanted, double planned_work);

/* Of the back end in use. Ranks must plan alike, whatever their devices, so they plan as for a
 * host.
 */
device_costs planning_costs(const masga_problem *p);

/* Under "auto", gives up a GPU that has failed, says so, and returns true. */
bool leave_gpu(masga_problem *p, const masga_error *why);

/* Goes back to the CPU, if "auto" had left it. */
void close_gpu(masga_problem *p);

/* The GPU if it has taken part, and otherwise the back end in use. */
const backend *best_device(const masga_problem *p);
