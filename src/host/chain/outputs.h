/* What the warped chain observes: its features, their cuts, and which shadows help. */
#pragma once

#include "chain/warped.h"

masga_status observe_warped(const chain *common, const int_list *asked, const new_rows *predict,
                            pool *memory, quantities *out, masga_error *error);

/* A goal's score_value, whose context is the quantities. */
score_value value_of_score;
