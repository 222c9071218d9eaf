/* The settings in force, as the result reports them. */
#include "options/table.h"
#include "run/backends.h"
#include "run/summary.h"

#include <inttypes.h>

static void add_entry(masga_result *r, config_entry entry) {
  config_entry *config = pool_grow(&r->memory, r->config, r->config_count, sizeof *config);
  if (config) {
    config[r->config_count++] = entry;
    r->config = config;
  }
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

static void add_pairs(masga_result *r, const char *key, pair_list pairs) {
  text joined = {0};
  for (size_t k = 0; k < pairs.count; k++)
    text_printf(&joined, "%s%s", k ? "; " : "", pairs.items[k]);
  r->memory.failed |= joined.failed;
  add_text(r, key, joined.failed ? NULL : joined.bytes);
  text_free(&joined);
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
    const option_entry *entry = find_option(s->name);
    const bool is_switch = entry->type == TAKES_NOTHING;
    if (!is_switch || *(const bool *)((const char *)&p->options + entry->offset))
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
  const model_kind *kind = &p->model.kind;
  char token[WORD_SIZE], prior[PRIOR_TEXT];
  add_text(r, "model", kind->name);
  add_text(r, "prior", kind->has_prior ? describe_prior(o->model.prior, prior) : NULL);
  add_number(r, "noise_sd", CONFIG_NUMBER, kind->noise_sd ? p->model.noise_sd : NAN);
  add_number(r, "rate", CONFIG_NUMBER, kind->has_rate ? o->model.rate : NAN);
  add_text(r, "target", p->model.data.target);
  add_text(r, "positive", p->model.data.event);
  add_text(r, "formula", o->design.formula);
  add_text(r, "offset", o->design.offset);
  add_text(r, "exposure", o->design.exposure);
  add_text(r, "trials", o->design.trials);
  add_text(r, "weights", o->design.weights);
  add_pairs(r, "reference", o->design.references);
  add_pairs(r, "prior_for", o->model.priors_for);
  add_text(r, "columns", o->design.columns);
  add_text(r, "drop", o->design.drop);
  add_text(r, "categorical", o->design.categorical);
  add_word(r, "standardize", "standardize", o->design.standardize);
  add_number(r, "intercept", CONFIG_SWITCH, p->model.data.intercept);
  add_word(r, "missing", "missing", o->design.missing);
  add_text(r, "na", o->reading.missing_words);
  const char *list = "";
  for (size_t i = 0; list && i < o->results.quantities.count; i++)
    list = pool_format(&r->memory, "%s%s%s", list, i ? "," : "",
                       quantity_word(o->results.quantities.items[i], token));
  add_text(r, "quantity", list);
  add_text(r, "predict", p->predict_label);
  add_number(r, "predict_interval", CONFIG_SWITCH, o->results.predict_interval);
  add_number(r, "exponentiate", CONFIG_SWITCH, o->results.exponentiate);
}

static void record_priors(const masga_problem *p, masga_result *r) {
  const prior_density *prior = &p->model.prior;
  r->priors = POOL_NEW(&r->memory, prior_summary, p->dim);
  for (size_t j = 0; r->priors && prior->dim && j < p->dim; j++) {
    const char *law =
        describe_prior(j < prior->dim ? prior->laws[j] : prior->dispersion, (char[PRIOR_TEXT]){0});
    r->priors[r->prior_count++] =
        (prior_summary){pool_format(&r->memory, "%s", p->names[j]),
                        pool_format(&r->memory, "%s", law), j == 0 && prior->tie_precision > 0};
  }
}

void record_settings(const session *s, masga_result *r) {
  const masga_problem *p = s->problem;
  const masga_options *o = &p->options;
  const base_level *base = &s->main.book.base;
  add_text(r, "version", masga_version());
  record_model(p, r);
  record_priors(p, r);
  add_number(r, "rel_eps", CONFIG_NUMBER, o->results.rel_eps ? o->results.rel_eps : NAN);
  add_number(r, "eps", CONFIG_NUMBER, o->results.eps ? o->results.eps : NAN);
  add_word(r, "interval", "interval", o->results.interval);
  add_word(r, "chain", "chain", o->method.chain);
  add_word(r, "method", "method", o->method.estimator);
  add_word(r, "index_set", "index-set", o->method.index_set);
  add_number(r, "h0", CONFIG_NUMBER, base->step_size);
  add_number(r, "s0", CONFIG_COUNT,
             s->main.plan.rows ? fmin(base->batch, s->main.plan.rows) : base->batch);
  add_number(r, "steps", CONFIG_COUNT, base->steps);
  add_number(r, "span", CONFIG_COUNT, base->span ? (double)base->span : NAN);
  add_number(r, "warps", CONFIG_COUNT,
             o->method.chain == CHAIN_WARPED ? (double)p->chain->warps : NAN);
  add_number(r, "polished", CONFIG_SWITCH, p->chain->polished);
  add_number(r, "fixed_horizon", CONFIG_SWITCH, o->method.steps > 0);
  add_text(r, "start",
           o->method.start            ? o->method.start
           : p->chain->kind->whitened ? "fit"
                                      : "mode");
  add_word(r, "sampling", "sampling", o->method.sampling);
  add_number(r, "temperature", CONFIG_NUMBER, o->method.temperature);
  add_text(r, "backend", best_device(p)->name);
  add_text(r, "device", best_device(p)->description);
  add_number(r, "threads", CONFIG_COUNT, thread_count(o));
  add_number(r, "ranks", CONFIG_COUNT, o->hooks.size);
  add_word(r, "precision", "precision", o->method.precision);
  if (o->method.seed <= 1ULL << 53)
    add_number(r, "seed", CONFIG_COUNT, (double)o->method.seed);
  else /* a JSON reader would round it */
    add_text(r, "seed", pool_format(&r->memory, "%" PRIu64, o->method.seed));
  add_number(r, "max_time", CONFIG_NUMBER, o->max_time ? o->max_time : NAN);
  add_text(r, "checkpoint", o->checkpoint);
  record_command(p, r);
}
