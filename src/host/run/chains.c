/* Chooses a problem's chain, and the quantities that go with it. */
#include "run/problem.h"

#include "chain/results.h"
#include "chain/warped.h"
#include "paper/langevin.h"

#include <stdio.h>

static const chain_kind *const KINDS[] = {&WARPED_CHAIN, &FITTED_CHAIN,   &PLAIN_CHAIN,
                                          &CV_CHAIN,     &MIXTURE_CHAIN,  &FOLDED_CHAIN,
                                          &OU_CHAIN,     &DIFFUSION_CHAIN};
enum { KIND_COUNT = sizeof KINDS / sizeof(chain_kind *) };

static bool is_for(const chain_kind *kind, const model_kind *m) {
  return kind->model ? !strcmp(kind->model, m->name) : m->family != NULL;
}

/* NULL if the model has no chain of that name. */
static const chain_kind *find_chain(const model_kind *m, const char *name) {
  for (size_t k = 0; k < KIND_COUNT; k++)
    if (is_for(KINDS[k], m) && !strcmp(KINDS[k]->name, name))
      return KINDS[k];
  return NULL;
}

const chain_kind *chain_in_force(const masga_problem *p) {
  return find_chain(&p->model.kind,
                    option_word("chain", p->options.method.chain, (char[WORD_SIZE]){0}));
}

/* A word that this version does not know is left for the checkpoint's settings to refuse. */
static int named_chain(const char *name, int otherwise) {
  char token[WORD_SIZE];
  for (int choice = CHAIN_AUTO + 1; choice < CHAIN_CHOICES; choice++)
    if (!strcmp(option_word("chain", choice, token), name))
      return choice;
  return otherwise;
}

/* The options of the paper's chains. Any of them keeps `auto` on the fitted or the plain chain. */
static const char *const PAPER_OPTIONS[] = {"h0",    "s0",       "method",      "steps",
                                            "start", "sampling", "temperature", "index-set"};

/* That of the options above, and of a checkpoint of format 1. */
static int paper_chain(const masga_problem *p) {
  return p->model.kind.family ? CHAIN_FITTED : CHAIN_PLAIN;
}

static int automatic_chain(const masga_problem *p, const char *command) {
  for (size_t k = 0; k < sizeof PAPER_OPTIONS / sizeof *PAPER_OPTIONS; k++)
    if (option_given(&p->options, PAPER_OPTIONS[k]))
      return paper_chain(p);
  if (strcmp(command, "estimate") != 0)
    return paper_chain(p);
  if (p->model.kind.family)
    return CHAIN_WARPED;
  return find_chain(&p->model.kind, "folded") ? CHAIN_FOLDED : CHAIN_PLAIN;
}

/* The first chain of the model that has an ability, for a message. */
static const char *able_chain(const model_kind *m, chain_ability ability) {
  for (size_t k = 0; k < KIND_COUNT; k++)
    if (is_for(KINDS[k], m) && KINDS[k]->abilities & ability)
      return KINDS[k]->name;
  return WARPED_CHAIN.name;
}

static masga_status check_abilities(const masga_problem *p, const chain_kind *kind,
                                    const char *command, masga_error *error) {
  const masga_options *o = &p->options;
  const method_settings *m = &o->method;
  char token[WORD_SIZE], quantile[2 * WORD_SIZE] = "", family_name[2 * WORD_SIZE];
  for (size_t i = 0; i < p->quantities_asked.count; i++)
    if (is_indicated(p->quantities_asked.items[i]))
      snprintf(quantile, sizeof quantile, "--quantity %s",
               quantity_word(p->quantities_asked.items[i], token));
  snprintf(family_name, sizeof family_name, "--model %s", p->model.kind.name);
  const struct {
    bool asked;
    const char *what;
    chain_ability ability;
  } needs[] = {{m->estimator != METHOD_MASGA, "--method", CAN_CHANGE_ESTIMATOR},
               {m->steps, "--steps", CAN_FOLLOW_PAPER},
               {m->start, "--start", CAN_FOLLOW_PAPER},
               {m->temperature != 1, "--temperature", CAN_FOLLOW_PAPER},
               {m->index_set != INDEX_SET_ADAPTIVE, "--index-set", CAN_CHANGE_ESTIMATOR},
               {!strcmp(command, "sample"), "masga sample", CAN_FOLLOW_PAPER},
               {leading_count(&p->model), family_name, CAN_TAKE_LEADING},
               {*quantile, quantile, CAN_GIVE_QUANTILES},
               {o->design.weights, "--weights", CAN_WEIGH_ROWS},
               {o->design.trials, "--trials", CAN_WEIGH_ROWS},
               {o->results.exponentiate, "--exponentiate", CAN_GIVE_QUANTILES},
               {o->results.predict_interval, "--predict-interval", CAN_GIVE_QUANTILES},
               {count_laws(&p->model.prior, PRIOR_STUDENT), "a student prior", CAN_TAKE_STUDENT}};
  for (size_t k = 0; k < sizeof needs / sizeof *needs; k++)
    if (needs[k].asked && !(kind->abilities & needs[k].ability))
      return FAIL(error, MASGA_ERROR_USAGE, "%s does not go with --chain %s; it needs --chain %s",
                  needs[k].what, kind->name, able_chain(&p->model.kind, needs[k].ability));
  return MASGA_OK;
}

static void include(int_list *list, bool wanted, int quantity) {
  if (wanted && !is_in_list(list, quantity))
    list->items[list->count++] = quantity;
}

static void choose_quantities(masga_problem *p) {
  result_settings *r = &p->options.results;
  const bool usual = !p->quantities_asked.count;
  const bool interval =
      r->exponentiate || (usual && chain_in_force(p)->abilities & CAN_GIVE_QUANTILES);
  r->quantities = p->quantities_asked;
  include(&r->quantities, usual, QUANTITY_MEAN);
  include(&r->quantities, usual, QUANTITY_SD);
  include(&r->quantities, interval, QUANTITY_LOW);
  include(&r->quantities, interval, QUANTITY_HIGH);
  include(&r->quantities, r->exponentiate, QUANTITY_MEDIAN);
  include(&r->quantities, p->predict_label, QUANTITY_PREDICT);
  include(&r->quantities, r->predict_interval, QUANTITY_PREDICT_LOW);
  include(&r->quantities, r->predict_interval, QUANTITY_PREDICT_HIGH);
}

masga_status choose_chain(masga_problem *p, const char *command, const char *name,
                          masga_error *error) {
  int *choice = &p->options.method.chain;
  *choice = p->chain_asked;
  if (*choice == CHAIN_AUTO)
    *choice = name ? named_chain(name, paper_chain(p)) : automatic_chain(p, command);
  const chain_kind *kind = chain_in_force(p);
  if (!kind)
    return FAIL(error, MASGA_ERROR_USAGE, "--chain %s is for %s",
                option_word("chain", *choice, (char[WORD_SIZE]){0}),
                *choice == CHAIN_FOLDED ? "--model mixture"
                                        : "the regressions; this model takes --chain plain");
  TRY(check_abilities(p, kind, command, error));
  choose_quantities(p);
  return MASGA_OK;
}
