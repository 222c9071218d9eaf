#include "model/model.h"

#include "model/mixture.h"

const model_kind DIFFUSION_MODEL = {.name = "diffusion"};

model_kind find_model(int choice) {
#define REGRESSION(name) {#name, &name##_family, name##_family.noise_sd, true, false, 0},
  const model_kind kinds[] = {
    EACH_FAMILY(REGRESSION){
        .name = "mixture", .noise_sd = sqrt(5), .has_prior = true, .parameters = 2},
    {.name = "ou", .has_rate = true}
  };
  return kinds[choice];
}

static masga_status regression_prior(pool *memory, model *m, masga_error *error) {
  const family *f = m->kind.family;
  const design *d = &m->data;
  if (m->settings.prior.kind != PRIOR_AUTO)
    return named_prior(memory, m->settings.prior, d->width, &m->prior, error);
  const predictor_scale scale =
      f->scale ? f->scale(d, m->noise_sd) : (predictor_scale){0 - weighted_mean(d, d->offset), 1};
  return weak_prior(memory, d, scale, &m->prior, error);
}

/* `pair` is NAME=LAW, and its law has been checked. */
static masga_status apply_named_law(model *m, const char *pair, masga_error *error) {
  const size_t length = (size_t)(strrchr(pair, '=') - pair);
  prior_option law;
  parse_prior(pair + length + 1, &law);
  text known = {0};
  for (size_t j = 0; j < parameter_count(m); j++) {
    const char *name = parameter_name(m, j);
    if (strncmp(name, pair, length) != 0 || name[length]) {
      if (j < 10 || j == m->data.width)
        text_printf(&known, "%s'%.40s'%s", j ? ", " : "", name, j == 9 ? ", ..." : "");
      continue;
    }
    text_free(&known);
    if (j == m->data.width)
      m->prior.dispersion = law;
    else if (law.kind != PRIOR_EXPONENTIAL)
      set_law(&m->prior, j, law);
    else
      return FAIL(error, MASGA_ERROR_USAGE,
                  "--prior-for %s: an exponential prior is for sigma or shape. A coefficient takes "
                  "normal, student or flat",
                  pair);
    return MASGA_OK;
  }
  describe_error(error, MASGA_ERROR_USAGE,
                 "--prior-for %s: there is no such parameter. There are %s", pair,
                 known.failed ? "" : known.bytes);
  text_free(&known);
  return MASGA_ERROR_USAGE;
}

masga_status choose_prior(pool *memory, model *m, masga_error *error) {
  if (!m->kind.family)
    return m->kind.has_prior ? mixture_prior(memory, m, &m->prior, error) : MASGA_OK;
  const dispersion_rule *dispersion = dispersion_of(m);
  TRY(regression_prior(memory, m, error));
  if (dispersion)
    m->prior.dispersion = (prior_option){
        .kind = PRIOR_EXPONENTIAL, .sd = 1, .rate = 1 / dispersion->prior_mean(&m->data)};
  for (size_t k = 0; k < m->settings.priors_for.count; k++)
    TRY(apply_named_law(m, m->settings.priors_for.items[k], error));
  if (dispersion && dispersion->needs_prior && m->prior.dispersion.kind == PRIOR_FLAT)
    return FAIL(error, MASGA_ERROR_USAGE,
                "a flat prior on '%s' makes the posterior improper, whatever the data. Give it an "
                "exponential or a normal one",
                dispersion->name);
  return MASGA_OK;
}
