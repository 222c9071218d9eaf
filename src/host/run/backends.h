/* Chooses and opens a back end. */
#pragma once

#include "backend.h"
#include "options/options.h"

masga_status open_backend(const masga_options *options, backend **out, masga_error *error);
