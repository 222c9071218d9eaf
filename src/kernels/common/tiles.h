/* What a kernel of the warped chain is given, and the mathematics of its step. */
// clang-format off
/* A chain has a position s and a velocity v. The transport carries s to u, where minus the log
 * posterior has the gradient
 *
 *   G(u) = c + M u + sum over rows of r_i(w_i . u) w_i
 *   r_i(t) = weight_i * (g(predictor_i + t) - value_i - slope_i * t)
 *
 * A step is a kick by the force, which is what is left of the gradient in s once the standard
 * normal's is taken out,
 *
 *   v <- v - h F,   F = (the transport's backward pass of G) - s
 *
 * and then the exact flow over h of  ds = v dt,  dv = (-s - 2 v) dt + 2 dW. */
// clang-format on
#pragma once

#include "common/coupling.h"
#include "common/leading.h"
#include "common/random.h"
#include "common/transport.h"
#include "common/window.h"

/* No kick changes a velocity by more. It stops a chain that lands on a wall from being thrown to
 * infinity, and drops out as h goes to zero. */
#define KICK_LIMIT 8

/* Consecutive records, of which a draw picks one, evenly. */
typedef struct __attribute__((aligned(8))) {
  uint32_t first, count;
} stratum;

typedef struct {
  uint32_t column;
  float value;
} row_entry;

typedef struct {
  uint32_t first, end; /* an even number of entries */
} row_extent;

/* The same rows in the table's own columns, most of which are zero: w_i . u is the sum over row i's
 * entries of value * the score of that coefficient. A kernel may use either form. */
typedef struct {
  const row_extent *extents; /* by row; NULL if there is no such form */
  const row_entry *entries;
  size_t count;         /* of entries, with any gaps between rows */
  uint32_t least_batch; /* that pays for mapping to the scores and back */
} sparse_rows;

typedef struct {
  family_kind family;
  uint32_t dim, stride;
  uint32_t rows;       /* in order of importance */
  uint32_t prior_rows; /* after them: parts of the prior */
  bool student_rows;   /* their g is that of Student's t, and not the logistic function */
  leading_axes leading;
  transport map;
  dual_array records; /* each precision is there once a plan has needed it */
  bool fits_half;     /* plans in half precision may come */
  sparse_rows sparse;
  dual_array linear; /* c_j and M_j, for each j */
  dual_array starts; /* 2 x dim */
} tile_system;

/* half.h says what is in FP16 in the first. */
typedef enum { IN_HALF, IN_SINGLE, IN_DOUBLE, PRECISIONS } tile_precision;

/* A GPU chooses between two sizes of block, which give the same digits. A check may name one. */
typedef enum { ANY_BLOCKS, USUAL_BLOCKS, SPREAD_BLOCKS } block_choice;

/* How to make the samples of one index. */
typedef struct {
  uint64_t seed;
  uint32_t tag;
  /* In fine steps. After the burn-in, f is observed at the end of each of `observations` gaps. */
  uint32_t burn_in, gap, observations;
  uint32_t runs;  /* 2 for a difference in the horizon: the second has half the burn-in */
  uint32_t heavy; /* the first rows, which every chain uses at every step */
  uint32_t strata;
  uint32_t rounds; /* draws from each stratum for the whole batch */
  const stratum *table;
  const double *cut_points; /* in scores */
  const window *windows;
  bool split_batch, split_step;
  bool exact;  /* the whole-batch chains use every row */
  bool forces; /* an observation takes the gradient too */
  /* The shadow is a chain without kicks, on the same noise. It is observed through the whole
   * transport, and through a part whose law is known, with these weights. */
  int32_t whole_shadow, known_shadow;
  bool shadow_alone; /* there is no other chain */
  bool correction;   /* the sample is that in its precision less that in the next lower */
  tile_precision precision;
  block_choice blocks;
  double step;
  double flow[2][2];
  double noise[3];     /* the lower triangle of the root of the flow's covariance */
  uint32_t start;      /* the first run's; the second run has the other */
  double start_spread; /* a chain starts there + this * a normal */
} tile_plan;

SHARED tile_precision lowest_precision(const tile_plan *plan) {
  return (tile_precision)(plan->precision - plan->correction);
}

SHARED uint32_t tile_step_roles(const tile_plan *plan) { return plan->split_step ? 3 : 1; }
SHARED uint32_t tile_chains(const tile_plan *plan) {
  return plan->shadow_alone ? 0 : (plan->split_batch ? 3 : 1) * tile_step_roles(plan);
}
SHARED bool has_shadow(const tile_plan *plan) { return plan->whole_shadow || plan->known_shadow; }

SHARED uint32_t run_steps(const tile_plan *plan, uint32_t run) {
  return (plan->burn_in >> run) + plan->observations * plan->gap;
}

SHARED size_t start_of_run(const tile_plan *plan, uint32_t run, uint32_t dim) {
  return (size_t)((plan->start + run) % 2) * dim;
}

/* A run has one more turn than steps. Turn k observes the chains if that is due, and then takes
 * step k, unless it is the last turn. Returns how many of the first `turns` observe. */
SHARED uint32_t observations_in(const tile_plan *plan, uint32_t run, uint32_t turns) {
  const uint32_t burn_in = plan->burn_in >> run;
  return turns > burn_in ? (turns - 1 - burn_in) / plan->gap : 0;
}

SHARED bool observes(const tile_plan *plan, uint32_t run, uint32_t turn) {
  const uint32_t burn_in = plan->burn_in >> run;
  return turn > burn_in && (turn - burn_in) % plan->gap == 0;
}

/* One chain of a sample: which rows it uses, when it is kicked, and its weight in the difference.
 */
typedef struct {
  uint32_t step_role;
  uint32_t all;        /* it uses the rows before this one at every kick, */
  uint32_t first, end; /* and these draws of the step */
  double draw_weight;  /* by which a stratum's count is multiplied */
  double weight;
} tile_chain;

SHARED tile_chain chain_of_tile(const tile_plan *plan, uint32_t rows, uint32_t run,
                                uint32_t number) {
  const uint32_t batch_role = number / tile_step_roles(plan);
  const uint32_t rounds = batch_role == ROLE_FINE ? plan->rounds : plan->rounds / 2;
  tile_chain c = {
      number % tile_step_roles(plan), plan->heavy, 0, 0, 1.0 / rounds, run ? -1.0 : 1.0};
  if (batch_role == ROLE_SECOND)
    c.first = rounds * plan->strata;
  c.end = c.first + rounds * plan->strata;
  if (batch_role == ROLE_FINE && plan->exact) {
    c.all = rows;
    c.end = 0;
  }
  c.weight *= (batch_role == ROLE_FINE ? 1 : -0.5) * (c.step_role == ROLE_FINE ? 1 : -0.5);
  return c;
}

/* Whether the chain is kicked at the start of fine step `k`. */
SHARED bool is_kicked(const tile_chain *c, uint32_t k) {
  return c->step_role == ROLE_FINE || k % 2 == 0;
}

/* The length of that kick, or 0. A coarse chain's are twice as long. The first kick is a half. */
SHARED double kick_length(const tile_plan *plan, const tile_chain *c, uint32_t k) {
  const double whole = c->step_role == ROLE_FINE ? plan->step : 2 * plan->step;
  if (!is_kicked(c, k))
    return 0;
  return k ? whole : whole / 2;
}

/* The step, counted back from the end, whose rows that kick uses. In the last turn it wraps round.
 */
SHARED uint32_t kick_rows(const tile_chain *c, uint32_t left) {
  return left - (c->step_role == ROLE_SECOND);
}

/* How many gradients a chain takes for an observation, and in any turn. An observation uses the
 * kick's own. But a fine chain with a coarse pair observes the mean of two, with the rows of this
 * step and of the next, so that the rows' noise cancels in the difference. */
SHARED uint32_t gradients_to_observe(const tile_plan *plan, const tile_chain *c) {
  return plan->forces *
         (plan->split_step && c->step_role == ROLE_FINE && c->end > c->first ? 2U : 1U);
}

SHARED uint32_t gradients_in_turn(const tile_plan *plan, const tile_chain *c, uint32_t run,
                                  uint32_t turn) {
  if (plan->forces && observes(plan, run, turn))
    return gradients_to_observe(plan, c);
  return turn < run_steps(plan, run) && is_kicked(c, turn);
}

/* The counter is as in random.h. A quad is four draws of a tile, whose number takes the sample's
 * place; or the two normals of each of two coordinates. Draw i is from stratum i % strata. */
enum { STREAM_START = 3 };

SHARED uint32_t row_in_stratum(stratum from, uint32_t w) {
  return from.first + (uint32_t)((uint64_t)w * from.count >> 32);
}

/* c + M u, for one coordinate. */
SHARED real linear_pull(const tile_system *system, size_t j, real u) {
  const scalar *terms = IN_PRECISION(system->linear) + 2 * j;
  return terms[0] + terms[1] * u;
}

SHARED real kicked(real v, scalar length, real force) {
  return v - real_clamp(length * force, -KICK_LIMIT, KICK_LIMIT);
}

SHARED real prior_row_residual(bool student, const real scalars[RECORD_SCALARS], real t) {
  const real z = scalars[RECORD_PREDICTOR] + t;
  return (student ? real_divide(z, K(1) + z * z) : sigmoid(z)) - scalars[RECORD_SLOPE] * t -
         scalars[RECORD_VALUE];
}

/* The plan's flow, in the working precision. */
typedef struct {
  scalar ss, sv, vs, vv, noise[3];
} flow_terms;

SHARED flow_terms flow_of(const tile_plan *plan) {
  const flow_terms f = {K(plan->flow[0][0]),
                        K(plan->flow[0][1]),
                        K(plan->flow[1][0]),
                        K(plan->flow[1][1]),
                        {K(plan->noise[0]), K(plan->noise[1]), K(plan->noise[2])}};
  return f;
}

SHARED void follow_flow(const flow_terms *f, real z0, real z1, real *s, real *v) {
  const real before = *s;
  *s = f->ss * before + f->sv * *v + f->noise[0] * z0;
  *v = f->vs * before + f->vv * *v + f->noise[1] * z0 + f->noise[2] * z1;
}
