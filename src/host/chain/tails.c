#include "chain/tails.h"

#include "chain/results.h"
#include "estimator/thresholds.h"

/* Under a smaller sd, the floor on any base's samples is already enough. */
static const double NARROW = 0.25;

static bool grows_like_exp(const quantities *q, const wanted_result *r) {
  return r->quantity == QUANTITY_EXP ||
         (r->quantity == QUANTITY_PREDICT && !q->family->target.classes && !q->family->quadratic);
}

static double samples_for(double score) { return TAIL_SAMPLES / normal_below(-score); }

bool is_out_of_reach(double score) { return samples_for(score) > MAX_TAIL_SAMPLES; }

void judge_tails(tail_finder *find, const void *context, quantities *q) {
  for (wanted_result *r = q->results; r < q->results + q->result_count; r++) {
    observable *f = &q->list[r->observable];
    const double sd = q->observer.sd[f->feature];
    if (!grows_like_exp(q, r) || sd < NARROW)
      continue;
    const double score = find ? find(context, q, f->feature) : 2 * sd;
    r->out_of_reach = is_out_of_reach(score);
    r->least_samples = r->out_of_reach ? 0 : samples_for(score);
    if (!r->out_of_reach)
      continue;
    if (f->kind == OBSERVE_EXP) /* it might overflow, and end the run for the others too */
      *f = (observable){OBSERVE_FEATURE, f->feature, q->observer.origin[f->feature], false};
  }
}

void judge_moments(pool *memory, const tail_scores *tails, quantities *q) {
  q->heavy_tailed = POOL_RAW(memory, bool, q->parameters);
  for (size_t j = 0; q->heavy_tailed && j < q->parameters; j++)
    q->heavy_tailed[j] = is_out_of_reach(tails[j].sd);
  tail_scores worst = {0, 0};
  for (size_t j = 0; j < q->observer.coefficients; j++)
    worst = (tail_scores){fmax(worst.mean, tails[j].mean), fmax(worst.sd, tails[j].sd)};
  for (wanted_result *r = q->results; r < q->results + q->result_count; r++) {
    const observable *f = &q->list[r->observable];
    const bool linear = f->kind == OBSERVE_RESPONSE && q->family->quadratic;
    if (r->quantity == QUANTITY_EXP || r->quantity == QUANTITY_LOGNORM ||
        (f->kind == OBSERVE_RESPONSE && !linear))
      continue;
    const tail_scores own = linear || is_norm(f) ? worst : tails[f->feature];
    if (is_out_of_reach(own.sd))
      r->known_scale = q->rough_sd[r->observable];
    const double score =
        r->quantity == QUANTITY_SD || r->quantity == QUANTITY_NORM2 ? own.sd : own.mean;
    if (is_indicated(r->quantity) || !(score > 0))
      continue;
    r->out_of_reach = is_out_of_reach(score);
    r->least_samples = r->out_of_reach ? 0 : samples_for(score);
  }
}
