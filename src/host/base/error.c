#include "base/error.h"

#include "base/utf8.h"

#include <stdarg.h>
#include <stdio.h>

void describe_error(masga_error *error, masga_status status, const char *format, ...) {
  if (!error)
    return;
  error->status = status;
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(error->message, sizeof error->message, format, arguments);
  va_end(arguments);
  make_printable(error->message);
}
