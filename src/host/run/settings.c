/* The settings in force, as the result reports them. */
#include "run/summary.h"

#include <inttypes.h>

static void add_entry(masga_result *r, config_entry entry) {
  config_entry *config = pool_grow(&r->memory, r->config, r->config_count, sizeof *config);
  if (config)
    config[r->config_count++] = entry, r->config = config;
}

/* NULL and NaN stand for a setting that is not in force. */
static void add_text(masga_result *r, const char *key, const char *value) {
  char *copy = value ? pool_format(&r->memory, "%s", value) : NULL;
  if (copy)
    make_printable(copy);
  add_entry(r, (config_entry){key, CONFIG_TEXT, copy, NAN});
}

static void add_number(masga_result *r, const char *key, config_kind kind, double value) {
  add_entry(r, (config_entry){key, kind, NULL, value});
}

static void add_word(masga_result *r, const char *key, const char *option, int choice) {
  char token[WORD_SIZE];
  add_text(r, key, option_word(option, choice, token));
}

static void add_quoted(text *out, const char *token) {
  static const char plain[] =
      "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+.,:/=";
  const bool quoted = !*token || token[strspn(token, plain)];
  text_add(out, quoted ? " '" : " ");
  for (; *token; token++)
    text_append(out, *token == '\'' ? "'\\''" : token, *token == '\'' ? 4 : 1);
  text_add(out, quoted ? "'" : "");
}

static void record_command(const masga_problem *p, masga_result *r) {
  text line = {0};
  text_printf(&line, "masga %s", r->subcommand);
  add_quoted(&line, strcmp(p->label, "standard input") ? p->label : "-");
  for (const setting *s = p->options.settings; s < p->options.settings + p->options.setting_count;
       s++) {
    const bool is_switch = !strcmp(s->name, "no-intercept");
    if (!is_switch || p->options.no_intercept)
      text_printf(&line, " --%s", s->name);
    if (!is_switch)
      add_quoted(&line, s->value);
  }
  if (p->predict_label) {
    text_add(&line, " --predict");
    add_quoted(&line, p->predict_label);
  }
  if (!line.failed)
    make_printable(line.bytes);
  r->command = line.failed ? NULL : pool_string(&r->memory, line.bytes, line.size);
  r->memory.failed |= line.failed;
  text_free(&line);
}

static void record_model(const masga_problem *p, masga_result *r) {
  const masga_options *o = &p->options;
  char token[WORD_SIZE], mean[NUMBER_TEXT], sd[NUMBER_TEXT];
  const bool custom = p->process.system.custom;
  add_text(r, "model", custom ? "diffusion" : option_word("model", o->model, token));
  add_text(r, "prior",
           custom || o->model == MODEL_OU ? NULL
           : o->prior.kind == PRIOR_AUTO  ? "auto"
           : o->prior.kind == PRIOR_MIXTURE
               ? "mixture"
               : pool_format(&r->memory, "normal:%s,%s", format_number(o->prior.mean, mean),
                             format_number(o->prior.sd, sd)));
  add_number(r, "noise_sd", CONFIG_NUMBER,
             o->model == MODEL_LINEAR || o->model == MODEL_MIXTURE ? noise_sd(o) : NAN);
  add_number(r, "rate", CONFIG_NUMBER, o->model == MODEL_OU ? o->rate : NAN);
  add_text(r, "target", p->data.target);
  add_text(r, "positive", p->data.event);
  add_text(r, "columns", o->columns);
  add_text(r, "drop", o->drop);
  add_text(r, "categorical", o->categorical);
  add_word(r, "standardize", "standardize", o->standardize);
  add_number(r, "intercept", CONFIG_SWITCH, p->data.intercept);
  add_word(r, "missing", "missing", o->missing);
  const char *list = "";
  for (size_t i = 0; list && i < o->quantities.count; i++)
    list = pool_format(&r->memory, "%s%s%s", list, i ? "," : "",
                       option_word("quantity", o->quantities.items[i], token));
  add_text(r, "quantity", list);
  add_text(r, "predict", p->predict_label);
}

void record_settings(const session *s, masga_result *r) {
  const masga_problem *p = s->problem;
  const masga_options *o = &p->options;
  const base_level *base = &s->book.base;
  add_text(r, "version", masga_version());
  record_model(p, r);
  add_number(r, "rel_eps", CONFIG_NUMBER, o->rel_eps ? o->rel_eps : NAN);
  add_number(r, "eps", CONFIG_NUMBER, o->eps ? o->eps : NAN);
  add_word(r, "interval", "interval", o->interval);
  add_word(r, "chain", "chain", o->chain);
  add_word(r, "method", "method", o->method);
  add_word(r, "index_set", "index-set", o->index_set);
  add_number(r, "h0", CONFIG_NUMBER, base->step_size);
  add_number(r, "s0", CONFIG_COUNT, s->plan.rows ? fmin(base->batch, s->plan.rows) : base->batch);
  add_number(r, "steps", CONFIG_COUNT, base->steps);
  add_number(r, "fixed_horizon", CONFIG_SWITCH, o->steps > 0);
  add_text(r, "start", o->start ? o->start : o->chain == CHAIN_FITTED ? "fit" : "mode");
  add_word(r, "sampling", "sampling", o->sampling);
  add_number(r, "temperature", CONFIG_NUMBER, o->temperature);
  add_text(r, "backend", p->device->name);
  add_text(r, "device", p->device->description);
  add_number(r, "threads", CONFIG_COUNT, thread_count(o));
  add_number(r, "ranks", CONFIG_COUNT, o->hooks.size);
  add_word(r, "precision", "precision", o->precision);
  if (o->seed <= 1ULL << 53)
    add_number(r, "seed", CONFIG_COUNT, (double)o->seed);
  else /* a JSON reader would round it */
    add_text(r, "seed", pool_format(&r->memory, "%" PRIu64, o->seed));
  add_number(r, "max_time", CONFIG_NUMBER, o->max_time ? o->max_time : NAN);
  add_text(r, "checkpoint", o->checkpoint);
  record_command(p, r);
}
