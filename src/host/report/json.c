/* The result as JSON. docs/formats.md lists the fields. */
#include "report/json.h"

#include "report/report.h"

static json_t *count(double x) {
  return x < 0x1p63 ? json_integer((json_int_t)x) : number_or_null(x);
}

static json_t *estimate_object(const estimate_summary *summary) {
  const masga_expectation *e = &summary->shown;
  return json_pack("{ss ss so so so so s[oo] sb so}", "quantity", e->quantity, "name", e->name,
                   "value", number_or_null(e->value), "std_error", number_or_null(e->std_error),
                   "bias", number_or_null(e->bias), "rmse", number_or_null(e->rmse), "interval",
                   number_or_null(e->lower), number_or_null(e->upper), "provisional",
                   e->provisional, "fit", number_or_null(summary->fit));
}

static json_t *level_object(const level_summary *l) {
  return json_pack("{s[iii] so so so so so so so so so ss}", "index", l->index[0], l->index[1],
                   l->index[2], "samples", count(l->samples), "mean", number_or_null(l->mean),
                   "variance", number_or_null(l->variance), "kurtosis", number_or_null(l->kurtosis),
                   "rows_drawn", count(l->samples * l->cost), "seconds", number_or_null(l->seconds),
                   "fine_mean", number_or_null(l->fine_mean), "fine_variance",
                   number_or_null(l->fine_variance), "check", number_or_null(l->check), "precision",
                   l->precision);
}

static json_t *correction_object(const level_summary *l) {
  return json_pack("{s[iii] so so so so so ss}", "index", l->index[0], l->index[1], l->index[2],
                   "samples", count(l->samples), "mean", number_or_null(l->mean), "variance",
                   number_or_null(l->variance), "rows_drawn", count(l->samples * l->cost),
                   "row_gradients", count(l->samples * l->gradients), "precision", l->precision);
}

static json_t *by_axis(const double x[3]) { return json_pack("[fff]", x[0], x[1], x[2]); }

static json_t *certificate_object(const certificate *c) {
  if (!c->estimate)
    return json_null();
  json_t *levels = json_array();
  for (const certified_level *l = c->levels; levels && l < c->levels + c->level_count; l++) {
    json_t *level = json_pack(
        "{ss s[iii] so so so so so so}", "kind", l->kind, "index", l->index[0], l->index[1],
        l->index[2], "samples", count(l->samples), "mean", number_or_null(l->mean), "variance",
        number_or_null(l->variance), "kurtosis", number_or_null(l->kurtosis), "tile_effect",
        number_or_null(l->tile_effect), "added_variance", number_or_null(l->added_variance));
    if (json_array_append_new(levels, level) != 0) {
      json_decref(levels);
      return NULL;
    }
  }
  return json_pack("{ss ss so so so so so}", "quantity", c->estimate->quantity, "name",
                   c->estimate->name, "levels", levels, "decay", by_axis(c->decay), "mean_rate",
                   by_axis(c->mean_rate), "variance_rate", by_axis(c->variance_rate), "rounding",
                   number_or_null(c->rounding));
}

static json_t *config_value(const config_entry *c) {
  if (c->kind == CONFIG_TEXT)
    return c->text ? json_string(c->text) : json_null();
  return c->kind == CONFIG_SWITCH  ? json_boolean(c->number != 0)
         : c->kind == CONFIG_COUNT ? count(c->number)
                                   : number_or_null(c->number);
}

static int append(const char *bytes, size_t size, void *out) {
  text_append(out, bytes, size);
  return 0;
}

void write_json(json_t *root, text *out) {
  if (!root || json_dump_callback(root, append, out, JSON_INDENT(2)) != 0)
    out->failed = true;
  text_add(out, "\n");
  json_decref(root);
}

void render_json(const masga_result *r, text *out) {
  json_t *warnings = json_array(), *estimates = json_array(), *levels = json_array(),
         *biases = json_array();
  json_t *rates = json_object(), *config = json_object(), *corrections = json_array();
  json_t *priors = json_array();
  int failed = 0;
  for (size_t k = 0; k < r->warnings.count; k++)
    failed |= json_array_append_new(warnings, json_string(r->warnings.lines[k]));
  for (size_t k = 0; k < r->estimate_count; k++)
    failed |= json_array_append_new(estimates, estimate_object(&r->estimates[k]));
  for (size_t k = 0; k < r->level_count; k++)
    failed |= json_array_append_new(levels, level_object(&r->levels[k]));
  for (size_t k = 0; k < r->correction_count; k++)
    failed |= json_array_append_new(corrections, correction_object(&r->corrections[k]));
  for (const prior_summary *p = r->priors; p && p < r->priors + r->prior_count; p++)
    failed |= json_array_append_new(
        priors, json_pack("{ss ss sb}", "name", p->name, "law", p->law, "centred", p->centred));
  for (size_t k = 0; k < r->config_count; k++)
    failed |= json_object_set_new(config, r->config[k].key, config_value(&r->config[k]));
  for (int axis = 0; axis < 3; axis++) {
    const axis_rates *a = &r->rates[axis];
    failed |=
        json_object_set_new(rates, axis_name(axis),
                            json_pack("{so so so}", "alpha", number_or_null(a->alpha), "beta",
                                      number_or_null(a->beta), "gamma", number_or_null(a->gamma)));
    if (r->uncontrolled[axis])
      failed |= json_array_append_new(biases, json_string(axis_name(axis)));
  }
  json_t *data = json_pack("{so so ss? ss? so}", "rows", count((double)r->rows), "coefficients",
                           count((double)r->coefficients), "event", r->event, "target", r->target,
                           "dropped", count((double)r->dropped));
  json_t *seconds =
      json_pack("{sf sf sf sf}", "read", r->read_seconds, "fit", r->fit_seconds, "sample",
                r->sample_seconds, "total", r->read_seconds + r->fit_seconds + r->sample_seconds);
  json_t *root = json_pack(
      "{si ss ss* so so so so so so so so so so so so so so ss}", "format", 1, "status",
      outcome_name(r->outcome), "reason", r->outcome == MASGA_CONVERGED ? NULL : r->reason,
      "warnings", warnings, "uncontrolled_biases", biases, "data", data, "priors", priors,
      "estimates", estimates, "levels", levels, "corrections", corrections, "shadow",
      r->shadow.samples > 0 ? correction_object(&r->shadow) : json_null(), "certificate",
      certificate_object(&r->worst), "rates", rates, "rows_drawn", count(r->rows_drawn),
      "row_gradients", count(r->row_gradients), "seconds", seconds, "config", config, "command",
      r->command);
  write_json(root, out);
  out->failed |= failed != 0;
}
