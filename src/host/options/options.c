#include "base/limits.h"
#include "base/scope.h"
#include "base/text.h"
#include "options/table.h"

#include <errno.h>
#include <math.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

masga_options default_options(void) {
  return (masga_options){.method = {.temperature = 1, .seed = 1},
                         .model.rate = 1,
                         .openmp_threads = omp_get_max_threads(),
                         .samples = 1024,
                         .max_level = 3,
                         .hooks.size = 1};
}

read_settings reading_of(const masga_options *options) {
  if (!options)
    return (read_settings){.keeps_spelling = true};
  read_settings reading = options->reading;
  reading.skip_given = option_given(options, "skip");
  reading.keeps_spelling = options->design.categorical || options->design.formula;
  reading.cancel = options->hooks.cancel;
  reading.cancel_user = options->hooks.cancel_user;
  return reading;
}

static bool parse_count(const option_entry *entry, const char *value, uint64_t *out) {
  double number;
  const char *end = value;
  if (!read_number(&end, entry->low, entry->high, &number) || *end || number != floor(number))
    return false;
  /* Plain digits are read as an integer: a seed may need all 64 bits. */
  const bool digits = !value[strspn(value, "0123456789")];
  errno = 0;
  const uint64_t count = digits ? strtoull(value, NULL, 10) : (uint64_t)fmin(number, 0x1p53);
  if (errno || (!digits && number > 0x1p53))
    return false;
  *out = count;
  return true;
}

/* A list of words, each at most once, or of small whole numbers. */
static bool parse_list(const option_entry *entry, const char *value, int_list *out) {
  int_list list = {0};
  do {
    int item;
    if (entry->type == TAKES_QUANTITIES) {
      item = find_quantity_word(value, strcspn(value, ","));
      value += strcspn(value, ",");
    } else {
      double number;
      const bool valid = read_number(&value, entry->low, entry->high, &number);
      item = valid && number == floor(number) ? (int)number : -1;
    }
    for (size_t i = 0; entry->type != TAKES_INDEX && i < list.count; i++)
      item = list.items[i] == item ? -1 : item;
    if (item < 0 || list.count == MAX_LISTED_DEVICES)
      return false;
    list.items[list.count++] = item;
  } while (*value++);
  *out = list;
  return true;
}

/* A list that is given again adds its new items. */
static bool extend_list(const option_entry *entry, const char *value, int_list *out) {
  int_list more, whole = *out;
  if (!parse_list(entry, value, &more))
    return false;
  for (size_t i = 0; i < more.count && whole.count <= MAX_LISTED_DEVICES; i++)
    if (!is_in_list(&whole, more.items[i]))
      whole.items[whole.count++] = more.items[i];
  if (whole.count <= MAX_LISTED_DEVICES)
    *out = whole;
  return whole.count <= MAX_LISTED_DEVICES;
}

static bool extend_names(const char *value, pool *memory, const char **out) {
  const char *whole = *out ? pool_format(memory, "%s,%s", *out, value) : value;
  if (whole)
    *out = whole;
  return whole;
}

static bool parse_index(const option_entry *entry, const char *value, index_list *out) {
  int_list list;
  if (!parse_list(entry, value, &list) || list.count < 2 || list.count > 3 ||
      out->count == MAX_INDICES)
    return false;
  memcpy(out->items[out->count++], list.items, sizeof *out->items);
  return true;
}

/* Whether a law goes with --prior, or with --prior-for. */
static bool is_law(const char *value, bool for_one) {
  prior_option law;
  if (!parse_prior(value, &law))
    return false;
  return for_one ? law.kind != PRIOR_AUTO && law.kind != PRIOR_MIXTURE
                 : law.kind != PRIOR_STUDENT && law.kind != PRIOR_EXPONENTIAL;
}

static bool parse_pair(const option_entry *entry, const char *value, pool *memory, pair_list *out) {
  const char *equals = strrchr(value, '=');
  if (!equals || equals == value || (entry->type == TAKES_NAMED_LAW && !is_law(equals + 1, true)))
    return false;
  const char **items = pool_grow(memory, out->items, out->count, sizeof *items);
  if (items) {
    items[out->count++] = value;
    out->items = items;
  }
  return items;
}

/* Leaves the field alone if the value is bad. */
static bool parse_value(const option_entry *entry, const char *value, pool *memory, void *field) {
  double number;
  int choice;
  switch (entry->type) {
  case TAKES_NOTHING:
  case TAKES_WORD:
    choice = find_word(entry->info.value ? entry->info.value : "false|true", value, strlen(value));
    if (choice >= 0 && entry->type == TAKES_WORD)
      *(int *)field = choice;
    else if (choice >= 0)
      *(bool *)field = choice;
    return choice >= 0;
  case TAKES_TEXT:
    if (*value)
      *(const char **)field = value;
    return *value;
  case TAKES_NAMES:
  case TAKES_NAMES_OR_NONE:
    return (*value || entry->type == TAKES_NAMES_OR_NONE) && extend_names(value, memory, field);
  case TAKES_NUMBER:
    if (!read_number(&value, entry->low, entry->high, &number) || *value)
      return false;
    *(double *)field = number;
    return true;
  case TAKES_COUNT:
    return parse_count(entry, value, field);
  case TAKES_PRIOR:
    return is_law(value, false) && parse_prior(value, field);
  case TAKES_PAIR:
  case TAKES_NAMED_LAW:
    return parse_pair(entry, value, memory, field);
  case TAKES_INDEX:
    return parse_index(entry, value, field);
  default:
    return extend_list(entry, value, field);
  }
}

static const char *conditions(option_type type) {
  switch (type) {
  case TAKES_PRIOR:
    return " with SD above 0";
  case TAKES_NAMED_LAW:
    return ", where LAW is normal:MEAN,SD, student:DF,MEAN,SCALE, exponential:RATE or flat";
  case TAKES_QUANTITIES:
    return " with P from 0.01 to 99.99, to three decimals";
  case TAKES_INDEX:
    return " with levels from 0 to 30";
  default:
    return "";
  }
}

static masga_status reject(const option_entry *entry, const char *value, masga_error *error) {
  const char *name = entry->info.name;
  if (entry->type == TAKES_NUMBER || entry->type == TAKES_COUNT)
    return FAIL(error, MASGA_ERROR_USAGE, "--%s takes a %snumber from %.10g to %.10g, not '%s'",
                name, entry->type == TAKES_COUNT ? "whole " : "", entry->low, entry->high, value);
  return FAIL(error, MASGA_ERROR_USAGE, "--%s takes %s%s%s, not '%s'", name,
              entry->type == TAKES_QUANTITIES ? "a list, without repeats, of " : "",
              entry->info.value ? entry->info.value : "true or false", conditions(entry->type),
              value);
}

masga_status masga_options_set(masga_options *options, const char *name, const char *value,
                               masga_error *error) {
  if (!options || !name)
    return FAIL(error, MASGA_ERROR_USAGE, "no options or no name were given");
  const option_entry *entry = find_option(name);
  if (!entry)
    return FAIL(error, MASGA_ERROR_USAGE, "there is no option --%s", name);
  if (!value)
    value = entry->type == TAKES_NOTHING ? "true" : "";
  options->memory.failed = false;
  setting *settings =
      pool_grow(&options->memory, options->settings, options->setting_count, sizeof *settings);
  const char *copy = pool_string(&options->memory, value, strlen(value));
  if (!settings || !copy)
    return out_of_memory(error);
  const scope entered = scope_enter();
  masga_status status = MASGA_OK;
  if (!parse_value(entry, copy, &options->memory, (char *)options + entry->offset))
    status = options->memory.failed ? out_of_memory(error) : reject(entry, value, error);
  scope_leave(entered);
  options->settings = settings;
  if (status == MASGA_OK)
    settings[options->setting_count++] = (setting){entry->info.name, copy};
  return status;
}

masga_status copy_options_except(masga_options *to, const masga_options *from, const char *names,
                                 masga_error *error) {
  *to = default_options();
  if (!from)
    return MASGA_OK;
  to->hooks = from->hooks;
  to->openmp_threads = from->openmp_threads;
  for (const setting *s = from->settings; s && s < from->settings + from->setting_count; s++)
    if (find_word(names, s->name, strlen(s->name)) < 0)
      TRY(masga_options_set(to, s->name, s->value, error));
  return MASGA_OK;
}

masga_status copy_options(masga_options *to, const masga_options *from, masga_error *error) {
  return copy_options_except(to, from, "", error);
}

bool option_given(const masga_options *options, const char *name) {
  for (size_t i = 0; i < options->setting_count; i++)
    if (!strcmp(options->settings[i].name, name))
      return true;
  return false;
}

int thread_count(const masga_options *options) {
  return options->threads ? (int)options->threads
                          : (int)fmin(options->openmp_threads, ceil(cgroup_cores("")));
}

masga_status masga_options_create(masga_options **options, masga_error *error) {
  if (!options)
    return FAIL(error, MASGA_ERROR_USAGE, "no place for the options was given");
  *options = malloc(sizeof **options);
  if (!*options)
    return out_of_memory(error);
  **options = default_options();
  return MASGA_OK;
}

void masga_options_free(masga_options *options) {
  if (options)
    pool_free(&options->memory);
  free(options);
}

void masga_options_on_progress(masga_options *options, masga_progress_callback *callback,
                               void *user) {
  if (options) {
    options->hooks.progress = callback;
    options->hooks.progress_user = user;
  }
}

void masga_options_on_cancel(masga_options *options, masga_cancel_callback *callback, void *user) {
  if (options) {
    options->hooks.cancel = callback;
    options->hooks.cancel_user = user;
  }
}

void masga_options_on_notice(masga_options *options, masga_notice_callback *callback, void *user) {
  if (options) {
    options->hooks.notice = callback;
    options->hooks.notice_user = user;
  }
}

masga_status masga_options_set_team(masga_options *options, int rank, int size, int local_rank,
                                    masga_combine_callback *combine, void *user,
                                    masga_error *error) {
  if (!options || rank < 0 || rank >= size || local_rank < 0 || !combine)
    return FAIL(error, MASGA_ERROR_USAGE, "a team needs 0 <= rank < size and a way to combine");
  option_hooks *hooks = &options->hooks;
  hooks->rank = rank;
  hooks->size = size;
  hooks->local_rank = local_rank;
  hooks->combine = combine;
  hooks->combine_user = user;
  return MASGA_OK;
}
