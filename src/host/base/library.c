#include "masga/masga.h"

#include <stdlib.h>

const char *masga_version(void) { return MASGA_VERSION; }
void masga_free(void *memory) { free(memory); }
