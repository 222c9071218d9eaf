/* Choosing the base level: the evidence on a base, for the rules that judge it. */
#pragma once

#include "estimator/verdict.h"

/* Not an axis of the sum, but one more way to refine a base that averages along its path. */
enum { SPAN = AXES };

/* Starts a pilot: adds the base, and its neighbour on each axis that can be tuned. */
masga_status add_pilot_levels(const study *s, ledger *book, masga_error *error);

/* Returns whether any plan rose. */
bool plan_every_level(ledger *book, double samples);

/* The base after `times` refinements. Returns false if the pilot may not go that far. */
bool refine_base(const study *s, const ledger *book, int axis, int times, base_level *out);

/* A level's differences against the spread of the chains at the base, for the worst observable. */
typedef struct {
  double variance;        /* for the horizon, their mean square: two modes differ without varying */
  double variance_change; /* the change that the level makes to the variance */
  uint32_t observable;
} comparison;

/* What the rules judge by. */
typedef struct {
  const study *s;
  const ledger *book;
  const assessment *a;
  comparison base, along[AXES];
  const level *first[AXES]; /* level 1 of each axis, or NULL */
  bool refinable[AXES + 1]; /* and SPAN */
} evidence;

typedef struct {
  int axis;            /* -1 if the rule has nothing to say */
  uint32_t observable; /* the one to blame */
} advice;

static const advice NO_ADVICE = {-1, 0};

/* The first rule of a list that has advice decides. A list ends with NULL. */
typedef advice refinement_rule(const evidence *e);

typedef struct {
  double (*variance_of_chains)(const moments *base); /* of an observable, at one time */
  refinement_rule *const *rules;
} base_judge;

comparison compare(const study *s, const ledger *book, const base_judge *judge, const level *l);

/* Returns whether a rule wants a finer base. Sets book->hardest. */
bool find_finer_base(const study *s, ledger *book, const assessment *a, const base_judge *judge,
                     base_level *out);

/* Gives up, and returns true, if runs that start in different modes still disagree wholly. */
bool modes_stay_apart(const study *s, const ledger *book, const base_judge *judge, verdict *v);
