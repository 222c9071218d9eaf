#include "run/identity.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

uint64_t hash_data(const masga_problem *p) {
  const design *d = &p->model.data;
  if (p->model.diffusion)
    return hash_numbers(0, &p->diffusion.noise, 1);
  uint64_t hash = hash_numbers(d->rows, d->x, d->rows * d->width);
  hash = hash_numbers(hash, d->y, d->rows);
  hash = hash_numbers(hash + (d->weight != NULL), d->weight, d->rows);
  hash = hash_numbers(hash, d->offset, d->rows);
  hash = hash_numbers(hash, p->predict.offset, p->predict.used.count);
  return hash_numbers(hash, p->predict.x, p->predict.used.count * d->width);
}

/* Adds to the value of the setting of this name, which is the last or a new one. */
__attribute__((format(printf, 4, 5))) static void note(named_setting *list, size_t *count,
                                                       const char *name, const char *format, ...) {
  if (!*count || strcmp(list[*count - 1].name, name) != 0)
    list[(*count)++] = (named_setting){.name = name};
  char *value = list[*count - 1].value;
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(value + strlen(value), sizeof list->value - strlen(value), format, arguments);
  va_end(arguments);
}

size_t name_settings(const masga_problem *p, named_setting out[MAX_NAMED_SETTINGS]) {
  const masga_options *o = &p->options;
  const method_settings *method = &o->method;
  const struct {
    const char *name;
    int choice;
  } words[] = {{"model", o->model.kind},
               {"chain", method->chain},
               {"method", method->estimator},
               {"index-set", method->index_set},
               {"sampling", method->sampling},
               {"precision", method->precision},
               {"standardize", o->design.standardize}};
  const struct {
    const char *name;
    double value;
  } numbers[] = {{"noise-sd", p->model.noise_sd},
                 {"rate", o->model.rate},
                 {"h0", method->h0},
                 {"s0", (double)method->s0},
                 {"steps", (double)method->steps},
                 {"temperature", method->temperature},
                 {"no-intercept", o->design.no_intercept}};
  char token[WORD_SIZE], number[NUMBER_TEXT];
  size_t count = 0;
  for (size_t k = 0; k < sizeof words / sizeof *words; k++)
    note(out, &count, words[k].name, "%s", option_word(words[k].name, words[k].choice, token));
  for (size_t k = 0; k < sizeof numbers / sizeof *numbers; k++)
    note(out, &count, numbers[k].name, "%s",
         numbers[k].value ? format_number(numbers[k].value, number) : "");
  note(out, &count, "seed", "%" PRIu64, method->seed);
  note(out, &count, "prior", "%s", describe_prior(o->model.prior, (char[PRIOR_TEXT]){0}));
  uint64_t laws = 0;
  for (size_t k = 0; k < o->model.priors_for.count; k++)
    laws = hash_text(laws, o->model.priors_for.items[k]);
  note(out, &count, "prior-for", "%s", "");
  if (o->model.priors_for.count)
    note(out, &count, "prior-for", "list %016" PRIx64, laws);
  if (p->start)
    note(out, &count, "start", "point %016" PRIx64, hash_numbers(0, p->start, p->dim));
  else
    note(out, &count, "start", "%s", method->start ? "mode" : "");
  for (size_t i = 0; i < o->results.quantities.count; i++)
    note(out, &count, "quantity", "%s%s", i ? "," : "",
         quantity_word(o->results.quantities.items[i], token));
  return count;
}
