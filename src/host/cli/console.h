/* Standard error: progress, notices and messages; and the signals that stop a run. */
#pragma once

#include <masga/masga.h>
#include <stdbool.h>

void attach_console(masga_options *options, bool quiet);

/* Writes "masga: `kind``line`", clearing the progress line first. */
void say(const char *kind, const char *line);
void clear_progress(void);
