/* Many predictions, in passes.
 *
 * Observing a prediction costs about half a row gradient, and most need far fewer samples than the
 * hardest coefficient does. So only the first rows are observed along with the parameters. The
 * others wait until those have converged. A pass is then a study of some of them, from the base
 * that was found, which leaves its hardest rows to a later pass with fewer rows and more samples.
 */
#pragma once

#include "run/session.h"

masga_status list_further_rows(session *s, masga_error *error);

/* Makes the next pass, or restores it from the checkpoint, if any row is left. */
typedef enum { PASS_OPEN, PASSES_DONE, PASS_DAMAGED } pass_state;
masga_status open_pass(session *s, pass_state *state, masga_error *error);

/* Takes the answers that the pass has. Unless it has converged, it is kept for the checkpoint. */
masga_status close_pass(session *s, const verdict *v, masga_error *error);

/* After a run that has not converged, gives the rows without an answer the fit's values. */
masga_status answer_the_rest(session *s, masga_error *error);

/* To or from a checkpoint. */
masga_status transfer_further_rows(further_rows *f, archive *a, masga_error *error);

double gradients_so_far(const session *s);
void release_further_rows(further_rows *f);
