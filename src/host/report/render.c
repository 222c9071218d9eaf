/* Writes a result in the format that the caller names. */
#include "base/scope.h"
#include "report/report.h"

#include <string.h>

masga_status masga_result_render(const masga_result *result, const char *format, char **out,
                                 masga_error *error) {
  static const struct {
    const char *name;
    void (*render)(const masga_result *, text *);
  } forms[] = {
      {"table", render_table}, {"json", render_json}, {"csv", render_csv}, {"html", render_html}};
  if (out)
    *out = NULL;
  for (size_t k = 0; result && format && out && k < sizeof forms / sizeof *forms; k++) {
    if (strcmp(format, forms[k].name) != 0)
      continue;
    const scope entered = scope_enter();
    text rendered = {0};
    forms[k].render(result, &rendered);
    scope_leave(entered);
    return text_release(&rendered, out, error);
  }
  return FAIL(
      error, MASGA_ERROR_USAGE,
      "rendering needs a result, a place for the text, and the format table, json, csv or html");
}
