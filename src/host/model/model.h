/* What is sampled: a regression of some family, or one of the models that are no regression. */
#pragma once

#include "model/prior.h"

typedef struct {
  const char *name;
  const family *family; /* NULL if it is no regression */
  double noise_sd;      /* the default of --noise-sd, or 0 if that does not apply */
  bool has_prior, has_rate;
  size_t parameters; /* 0 for one to each column of the design */
} model_kind;

/* By its place among the words of --model. */
model_kind find_model(int choice);

/* A caller's own drift, which --model cannot name. */
extern const model_kind DIFFUSION_MODEL;

typedef struct {
  model_kind kind;
  model_settings settings; /* as given */
  double noise_sd;         /* in force */
  double dispersion;       /* the fit's, as the family's functions take it */
  prior_density prior;
  design data;                      /* empty for a diffusion */
  const masga_diffusion *diffusion; /* or NULL */
} model;

static inline row_form form_of_row(const model *m, size_t row) {
  row_form form = m->kind.family->form(m->data.y[row], m->noise_sd);
  if (m->data.offset)
    form.shift += form.factor * m->data.offset[row];
  return form;
}

/* NULL if the model has no dispersion. */
static inline const dispersion_rule *dispersion_of(const model *m) {
  return m->kind.family ? m->kind.family->dispersion : NULL;
}

/* A regression's parameters are its coefficients, and then its family's leading parameters. Those
 * are positive, and are sampled through their logarithms. Other models have none. */
static inline uint32_t leading_count(const model *m) {
  return m->kind.family ? family_leading(m->kind.family->kind) : 0;
}

static inline size_t parameter_count(const model *m) {
  return m->kind.parameters ? m->kind.parameters : m->data.width + leading_count(m);
}

/* Of a regression. */
static inline const char *parameter_name(const model *m, size_t j) {
  return j < m->data.width ? m->data.columns[j].name : dispersion_of(m)->name;
}

static inline void set_dispersion(model *m, double value) {
  m->noise_sd = value;
  m->dispersion = dispersion_of(m) && !dispersion_of(m)->is_noise_sd ? value : 1;
}

/* Sets the model's prior from its settings and its data. */
masga_status choose_prior(pool *memory, model *m, masga_error *error);
