#include "chain/chain.h"

#include "estimator/thresholds.h"

masga_status make_chain(const chain_kind *kind, const chain_inputs *given, archive *stored,
                        backend *device, pulse *beat, chain **out, masga_error *error) {
  pool memory = {0};
  chain *c = *out = pool_allocate(&memory, 1, kind->engine->size, true);
  if (!c)
    return out_of_memory(error);
  *c = (chain){.memory = memory, .kind = kind, .given = *given};
  TRY(kind->allocate(c, error));
  if (stored)
    kind->transfer(c, stored);
  else
    TRY(kind->fit(c, device, beat, error));
  return stored && stored->damaged ? MASGA_OK : kind->assemble(c, beat, error);
}

void free_chain(chain *c) {
  if (c)
    pool_free(&c->memory);
}

double relative_accuracy(const chain *c) {
  const result_settings *asked = c->given.results;
  double widest = 0;
  for (size_t k = 0; asked->eps && k < c->wanted.result_count; k++)
    widest = fmax(widest, c->wanted.rough_sd[c->wanted.results[k].observable]);
  return asked->eps ? asked->eps / widest : asked->rel_eps;
}

bool float32_suffices(const chain *c) {
  return c->rounding < ROUNDING_SHARE * relative_accuracy(c);
}
