#include "estimator/verdict.h"

#include "estimator/allocate.h"

static const char *const AXIS_NAMES[AXES] = {"batch", "step", "horizon"};

masga_status give_up_stalled(const study *s, const char *name, int axis, verdict *v) {
  if (axis == HORIZON && s->several_modes)
    return GIVE_UP(
        v,
        "the posterior has several modes, and chains started in different ones still disagree on "
        "'%.100s', so their weights are unknown. Use a sampler with tempering",
        name);
  return GIVE_UP(
      v,
      "the differences for '%.100s' along the %s axis have not begun to shrink, so the bias is "
      "unknown: %s",
      name, AXIS_NAMES[axis],
      axis == HORIZON
          ? "it mixes too slowly. Try the default --chain, a narrower --prior, or --drop"
          : "it is too stiff. Try the default --chain, a narrower --prior, or --drop");
}

masga_status give_up_hopeless(double work, verdict *v) {
  return GIVE_UP(v,
                 "this accuracy would take about %.1e row gradients, which is out of reach. Ask "
                 "for less, or give --max-time",
                 work);
}

bool cannot_bound_bias(const study *s, const assessment *a, verdict *v) {
  if (!a->complete)
    (void)GIVE_UP(
        v,
        "the base level is so long that the levels needed to bound the bias are past the limits");
  for (size_t k = 0; k < s->goal_count && v->kind != VERDICT_FAILED; k++)
    if (s->fit_rounding * a->findings[k].scale > FIT_ROUNDING_SHARE * a->findings[k].tolerance)
      (void)GIVE_UP(v,
                    "the columns are so nearly collinear, or fit so closely, that rounding in the "
                    "fit may move "
                    "'%.100s' by %.1g sd. Centre them, as --standardize "
                    "continuous does; use the default --chain; or ask for less accuracy",
                    s->goals[k].name, s->fit_rounding);
  return v->kind == VERDICT_FAILED;
}

bool is_too_heavy(const goal *g, const finding *f, verdict *v) {
  if (has_heavy_tail(f) && !g->bounded)
    (void)GIVE_UP(v,
                  "a few extreme samples dominate '%.100s', so its error cannot be estimated. "
                  "Its tail is too heavy: try a narrower --prior, or the median",
                  g->name);
  return v->kind == VERDICT_FAILED;
}

bool falls_short(const goal *g, const finding *f, verdict *v) {
  if (!(hypot(f->std_error, f->bias) <= f->tolerance))
    (void)GIVE_UP(v, "'%.100s' needs more samples than the limit. Ask for less accuracy", g->name);
  return v->kind == VERDICT_FAILED;
}
