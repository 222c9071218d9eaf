#include "report/result.h"

#include <math.h>
#include <string.h>

masga_result *new_result(void) {
  pool memory = {0};
  masga_result *r = POOL_NEW(&memory, masga_result, 1);
  if (r)
    *r = (masga_result){.memory = memory, .warnings.memory = &r->memory};
  return r;
}

void masga_result_free(masga_result *result) {
  if (result)
    pool_free(&result->memory);
}

const char *axis_name(int axis) { return axis == 0 ? "batch" : axis == 1 ? "step" : "horizon"; }

const char *outcome_name(masga_outcome outcome) {
  return outcome == MASGA_CONVERGED     ? "converged"
         : outcome == MASGA_INTERRUPTED ? "interrupted"
                                        : "not_converged";
}

const char *config_text(const masga_result *r, const char *key, char buffer[NUMBER_TEXT]) {
  for (const config_entry *c = r->config; c < r->config + r->config_count; c++)
    if (!strcmp(c->key, key))
      return c->text ? c->text : isnan(c->number) ? "" : format_number(c->number, buffer);
  return "";
}

const estimate_summary *find_quantity(const masga_result *r, const char *quantity) {
  for (size_t k = 0; k < r->estimate_count; k++)
    if (!strcmp(r->estimates[k].shown.quantity, quantity))
      return &r->estimates[k];
  return NULL;
}

size_t quantity_size(const masga_result *r, const estimate_summary *first) {
  size_t count = 1;
  while (first + count < r->estimates + r->estimate_count &&
         !strcmp(first[count].shown.quantity, first->shown.quantity))
    count++;
  return count;
}

masga_outcome masga_result_outcome(const masga_result *result) {
  return result ? result->outcome : MASGA_NOT_CONVERGED;
}
const char *masga_result_reason(const masga_result *result) {
  return result ? result->reason : "there is no result";
}
int masga_result_checkpoint_failed(const masga_result *result) { return result && result->unsaved; }

const masga_expectation *masga_result_estimate(const masga_result *result, size_t number) {
  return result && number < result->estimate_count ? &result->estimates[number].shown : NULL;
}

const char *masga_result_warning(const masga_result *result, size_t number) {
  return result && number < result->warnings.count ? result->warnings.lines[number] : NULL;
}
