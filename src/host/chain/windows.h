/* What the warped chain observes: where the fit expects each quantile, and which shadows help. */
#pragma once

#include "chain/transport.h"

/* `names` are the parameters'. */
masga_status observe_transport(const fitted_transport *t, const char *const *names,
                               const int_list *asked, const new_rows *predict, pool *memory,
                               quantities *out, masga_error *error);

/* A goal's score_value, whose context is the quantities. */
score_value value_of_score;
