/* Takes samples in waves. How a run is cut into waves depends on the clock, but changes no digit:
 * each level's blocks are merged one at a time, in order. */
#include "run/backends.h"
#include "run/team.h"

static const double WAVE_SECONDS = 0.25, MAX_WAVE_BYTES = 0x1p27;

/* Threads share the merging of a wave with more moments than this. */
enum { SHARED_MERGE = 1 << 15 };

/* What the ranks tell each other, ahead of the moments. */
typedef struct {
  uint8_t cancelled, out_of_time, failed, slow, too_slow;
} wave_flags;

typedef struct {
  sample_request *whole, *own; /* by level: the team's samples, and this rank's */
  moments *buffer;             /* the first holds the flags */
  size_t blocks;
  double work;
} wave;

/* Ranks must cut their waves alike, whatever their devices, so there the waves only grow. */
static double least_wave(const session *s) {
  const masga_problem *p = s->problem;
  return p->options.hooks.size > 1 ? 0 : p->device->least_wave / (double)larger(p->dim, 16);
}

static void plan_wave(const session *s, const stage *t, wave *w) {
  const ledger *book = &t->book;
  double pending_blocks = 0;
  for (const level *l = book->levels; l < book->levels + book->count; l++)
    pending_blocks += (double)divide_up(l->planned - samples_taken(l), l->cost.block);
  const double share =
      fmin(fmax(s->wave_work, least_wave(s)) / work_pending(book),
           MAX_WAVE_BYTES / (pending_blocks * (double)(t->plan.observables * sizeof(moments))));
  for (size_t i = 0; i < book->count; i++) {
    const level *l = &book->levels[i];
    const uint64_t pending = l->planned - samples_taken(l);
    sample_request *whole = &w->whole[i];
    memcpy(whole->index, l->index, sizeof l->index);
    whole->kind = l->kind;
    whole->cut_points = book->cut_points;
    whole->windows = book->windows;
    whole->first = samples_taken(l);
    whole->count =
        smaller(pending, round_up((size_t)ceil(fmin(share, 1) * (double)pending), l->cost.block));
    w->blocks += divide_up(whole->count, l->cost.block);
    w->work += (double)whole->count * l->cost.work;
  }
}

/* Gives each rank a stretch of every level. The odd blocks go round, so no rank has them all. */
static size_t divide_wave(const session *s, const stage *t, wave *w) {
  const option_hooks *team = &s->problem->options.hooks;
  const size_t ranks = (size_t)team->size, observables = t->plan.observables;
  size_t count = 0, dealt = 0;
  for (size_t i = 0; i < t->book.count; i++) {
    sample_request *whole = &w->whole[i];
    const size_t block = t->book.levels[i].cost.block;
    const size_t blocks = divide_up(whole->count, block);
    const size_t place = ((size_t)team->rank + ranks - dealt % ranks) % ranks;
    const size_t first = place * (blocks / ranks) + smaller(place, blocks % ranks);
    const size_t size = blocks / ranks + (place < blocks % ranks);
    whole->out = w->buffer + 1 + dealt * observables;
    dealt += blocks;
    if (!size)
      continue;
    sample_request *own = &w->own[count++];
    *own = *whole;
    own->first += first * block;
    own->count = smaller(size * block, whole->count - first * block);
    own->out += first * observables;
  }
  return count;
}

/* Observables from `first` to before `end`. */
static void merge_blocks(level *l, const moments *out, size_t blocks, size_t observables,
                         size_t first, size_t end) {
  for (; blocks && out->count > 0; blocks--, out += observables)
    for (size_t k = first; k < end; k++)
      merge_moments(&l->sums[k], &out[k]);
}

/* A GPU takes a tile in less time than one thread takes to merge it. */
static void merge_wave(stage *t, const wave *w, double seconds) {
  const size_t observables = t->plan.observables;
  const size_t parts = w->blocks * observables > SHARED_MERGE ? (size_t)t->chain->given.threads : 1;
  for (size_t i = 0; i < t->book.count; i++) {
    level *l = &t->book.levels[i];
    const sample_request *whole = &w->whole[i];
    const size_t blocks = divide_up(whole->count, l->cost.block);
#pragma omp parallel for num_threads((int)parts) if (parts > 1)
    for (size_t part = 0; part < parts; part++)
      merge_blocks(l, whole->out, blocks, observables, observables * part / parts,
                   observables * (part + 1) / parts);
    l->seconds += seconds * (double)whole->count * l->cost.work / w->work;
  }
}

static masga_status sample_own(session *s, const stage *t, wave *w, size_t moment_count,
                               masga_error *error) {
  masga_problem *p = s->problem;
  const size_t count = divide_wave(s, t, w);
  masga_error why;
  masga_status status;
  do {
    memset(w->buffer, 0, moment_count * sizeof *w->buffer);
    status = t->chain->kind->engine->sample(t->chain, t->wanted, p->device, &t->book.base, w->own,
                                            count, &s->beat, &why);
  } while (status != MASGA_OK && leave_gpu(p, &why));
  return status == MASGA_OK ? MASGA_OK : FAIL(error, status, "%s", why.message);
}

static masga_status run_wave(pool *scratch, session *s, stage *t, masga_error *error) {
  wave w = {POOL_NEW(scratch, sample_request, t->book.count),
            POOL_NEW(scratch, sample_request, t->book.count), NULL, 0, 0};
  if (!scratch->failed)
    plan_wave(s, t, &w);
  const size_t count = 1 + w.blocks * t->plan.observables;
  if (count > s->wave_room) {
    pool_free(&s->wave_memory);
    s->wave_buffer = POOL_RAW(&s->wave_memory, moments, s->wave_room = 2 * count);
  }
  w.buffer = s->wave_buffer;
  if (scratch->failed || !w.buffer)
    return out_of_memory(error);
  const double began = clock_seconds();
  const masga_status status = sample_own(s, t, &w, count, error);
  pulse_stopped(&s->beat);
  const double own_seconds = clock_seconds() - began;
  wave_flags flags = {s->stopped == CANCELLED, s->stopped == OUT_OF_TIME, status != MASGA_OK,
                      own_seconds > WAVE_SECONDS, own_seconds > 4 * WAVE_SECONDS};
  memcpy(w.buffer, &flags, sizeof flags);
  TRY(combine_over_team(s, w.buffer, count * sizeof(moments), error));
  memcpy(&flags, w.buffer, sizeof flags);
  TRY(status);
  if (flags.failed)
    return FAIL(error, MASGA_ERROR_DEVICE, "another rank failed");
  s->stopped = flags.cancelled ? CANCELLED : flags.out_of_time ? OUT_OF_TIME : RUNNING;

  const double seconds = clock_seconds() - began;
  merge_wave(t, &w, seconds);
  s->work += w.work;
  s->work_seconds += seconds;
  if (!flags.slow)
    s->wave_work = fmax(s->wave_work, 2 * w.work);
  else if (flags.too_slow && w.blocks > 4 * t->book.count * (size_t)s->problem->options.hooks.size)
    s->wave_work /= 2;
  return MASGA_OK;
}

masga_status sample_wave(session *s, stage *t, masga_error *error) {
  /* The choice rests on the ledger alone, so a resumed run makes the same. */
  const double planned = fmax(work_done(&t->book) + work_pending(&t->book), s->fixed_work);
  choose_device(s->problem, t->wanted, t->book.phase == PHASE_PILOT ? 0 : planned);
  pool scratch = {0};
  const masga_status status = run_wave(&scratch, s, t, error);
  pool_free(&scratch);
  return status;
}
