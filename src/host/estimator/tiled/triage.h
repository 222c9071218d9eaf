/* Among many rows to predict, a few need far more samples than the rest. This tells them apart. */
#pragma once

#include "estimator/assess.h"

/* By row, whether the study pursues its goals for now. NULL if memory ran out. */
bool *pursued_rows(const study *s, const ledger *book, assessment *a);

/* Takes the other rows' goals out of the study, and their findings out of the assessment. */
masga_status set_hardest_aside(study *s, const ledger *book, assessment *a, masga_error *error);
