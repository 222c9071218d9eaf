#include "run/passes.h"

#include "chain/results.h"
#include "estimator/stored.h"
#include "estimator/tiled/triage.h"
#include "run/backends.h"

/* A pass has so many observables for each row gradient in a sample of the parameters, which makes
 * running the chains again a small part of its cost. Each thread holds 1.6 KB for an observable. */
enum { OBSERVABLES_PER_WORK = 2, FEWEST_OBSERVABLES = 1 << 12, MOST_OBSERVABLES = 1 << 15 };

/* In `tries`: the row has its last answer. */
enum { FINISHED = UINT8_MAX };

static size_t answer_count(const further_rows *f) { return f->count * f->quantities.count; }

masga_status list_further_rows(session *s, masga_error *error) {
  const masga_problem *p = s->problem;
  const int_list *asked = &p->options.results.quantities;
  further_rows *f = &s->further;
  f->count = strcmp(s->command, "estimate") ? 0 : p->predict.used.count - p->first_rows.used.count;
  int_list *own = &f->quantities;
  for (size_t k = 0; k < asked->count; k++)
    if (is_prediction(asked->items[k]))
      own->items[own->count++] = asked->items[k];
  f->answers = POOL_NEW(&f->memory, answer, answer_count(f));
  f->tries = POOL_NEW(&f->memory, uint8_t, f->count);
  f->numbers = POOL_RAW(&f->memory, size_t, f->count);
  return f->memory.failed ? out_of_memory(error) : MASGA_OK;
}

static size_t pass_capacity(const session *s) {
  const size_t wanted = OBSERVABLES_PER_WORK * (size_t)s->main.book.levels->cost.work;
  return smaller(larger(wanted, FEWEST_OBSERVABLES), MOST_OBSERVABLES) /
         (1 + WINDOW_POINTS * (s->further.quantities.count - 1));
}

/* Makes a study of the first `count` rows in `numbers`, with no samples yet. */
static masga_status enter_pass(session *s, size_t count, masga_error *error) {
  further_rows *f = &s->further;
  const new_rows *all = &s->problem->predict;
  const size_t width = s->problem->model.data.width;
  stage *t = &f->pass;
  const new_rows rows = {{POOL_RAW(&t->memory, size_t, count), count},
                         POOL_RAW(&t->memory, double, count *width),
                         all->offset ? POOL_RAW(&t->memory, double, count) : NULL};
  quantities *wanted = POOL_RAW(&t->memory, quantities, 1);
  if (t->memory.failed)
    return out_of_memory(error);
  for (size_t i = 0; i < count; i++) {
    const size_t row = FIRST_ROWS + f->numbers[i];
    rows.used.rows[i] = all->used.rows[row];
    memcpy(rows.x + i * width, all->x + row * width, width * sizeof *all->x);
    if (all->offset)
      rows.offset[i] = all->offset[row];
  }
  f->rows = count;
  t->chain = s->main.chain;
  t->wanted = wanted;
  TRY(t->chain->kind->engine->observe(t->chain, &f->quantities, &rows, &t->memory, wanted, error));
  TRY(describe_study(s->problem, t, error));
  t->book.base = t->plan.first_base = s->main.book.base;
  return MASGA_OK;
}

/* `spent`, with `share` times the open pass's. */
static void count_pass(const further_rows *f, double share, double spent[2]) {
  spent[0] = f->spent[0] + share * rows_spent(&f->pass.book);
  spent[1] = f->spent[1] + share * gradients_spent(&f->pass.book);
}

masga_status open_pass(session *s, pass_state *state, masga_error *error) {
  further_rows *f = &s->further;
  stage *t = &f->pass;
  size_t fewest = FINISHED, count = 0;
  for (size_t i = 0; i < f->count; i++)
    fewest = smaller(fewest, f->tries[i]);
  *state = fewest < FINISHED ? PASS_OPEN : PASSES_DONE;
  if (*state == PASSES_DONE)
    return MASGA_OK;
  for (size_t i = 0; i < f->count && count < pass_capacity(s); i++)
    if (f->tries[i] == fewest)
      f->numbers[count++] = i;
  TRY(enter_pass(s, count, error));
  /* With many rows the cost is in observing them, so a restart on a finer base would not pay. */
  if (count > FIRST_ROWS) {
    t->plan.optional = (optional_goals){count, f->quantities.count,
                                        fewest ? LATER_PURSUED_SHARE : FIRST_PURSUED_SHARE};
    memset(t->plan.tunable, 0, sizeof t->plan.tunable);
  }
  TRY(load_chain(s->problem, t->wanted, error));
  if (!f->ledger.bytes.size)
    return open_main(&t->plan, &t->book, error);
  f->ledger.damaged = archive_open(&f->ledger, &(uint64_t){0});
  if (!f->ledger.damaged)
    TRY(transfer_ledger(&f->ledger, &t->plan, &t->book, error));
  *state = f->ledger.damaged ? PASS_DAMAGED : PASS_OPEN;
  count_pass(f, -1, f->spent);
  return MASGA_OK;
}

static masga_status store_pass(further_rows *f, masga_error *error) {
  archive *a = &f->ledger;
  text_free(&a->bytes);
  *a = (archive){0};
  archive_begin(a);
  TRY(transfer_ledger(a, &f->pass.plan, &f->pass.book, error));
  archive_end(a);
  return a->bytes.failed ? out_of_memory(error) : MASGA_OK;
}

/* A row that stays open keeps whichever answer has the smaller error. */
static masga_status take_answers(further_rows *f, bool converged, masga_error *error) {
  const stage *t = &f->pass;
  const size_t rows = f->rows;
  assessment a;
  const bool assessed = assess(&t->plan, &t->book, &a, error) == MASGA_OK;
  const answer *found = assessed ? find_answers(t, &a, converged) : NULL;
  const bool *pursued =
      found && t->plan.optional.rows ? pursued_rows(&t->plan, &t->book, &a) : NULL;
  const bool failed = a.memory.failed;
  for (size_t i = 0; !failed && i < rows; i++) {
    const bool finished = converged && (!pursued || pursued[i]);
    for (size_t k = 0; k < f->quantities.count; k++) {
      answer *old = &f->answers[k * f->count + f->numbers[i]];
      const answer *fresh = &found[k * rows + i];
      if (finished || !old->tolerance ||
          hypot(fresh->std_error, fresh->bias) < hypot(old->std_error, old->bias))
        *old = *fresh;
    }
    if (converged)
      f->tries[f->numbers[i]] = finished ? FINISHED : f->tries[f->numbers[i]] + 1;
  }
  pool_free(&a.memory);
  return failed ? out_of_memory(error) : MASGA_OK;
}

masga_status close_pass(session *s, const verdict *v, masga_error *error) {
  further_rows *f = &s->further;
  text_free(&f->ledger.bytes);
  /* One that has failed is kept too, so that a resumed run fails again. */
  const bool ended = v->kind == VERDICT_CONVERGED;
  if (!ended && s->problem->options.checkpoint)
    TRY(store_pass(f, error));
  TRY(take_answers(f, ended, error));
  count_pass(f, 1, f->spent);
  release_stage(&f->pass);
  return MASGA_OK;
}

masga_status answer_the_rest(session *s, masga_error *error) {
  further_rows *f = &s->further;
  for (size_t row = 0; row < f->count;) {
    size_t count = 0;
    for (; row < f->count && count < pass_capacity(s); row++)
      if (!f->answers[row].tolerance)
        f->numbers[count++] = row;
    if (!count)
      break;
    TRY(enter_pass(s, count, error));
    TRY(open_pilot(&f->pass.plan, &f->pass.book, error));
    TRY(take_answers(f, false, error));
    release_stage(&f->pass);
  }
  return MASGA_OK;
}

masga_status transfer_further_rows(further_rows *f, archive *a, masga_error *error) {
  if (!f->count)
    return MASGA_OK;
  double spent[2];
  count_pass(f, 1, spent);
  if (f->pass.chain)
    TRY(store_pass(f, error));
  archive_doubles(a, "further.answers", &f->answers->value,
                  answer_count(f) * sizeof(answer) / sizeof(double));
  archive_array(a, "further.tries", STORED_BYTES, f->tries, f->count);
  archive_doubles(a, "further.spent", a->reading ? f->spent : spent, 2);
  text *pass = &f->ledger.bytes;
  const size_t size = a->reading ? archive_length(a, "further.pass") : pass->size;
  if (size && text_reserve(pass, size - pass->size))
    archive_array(a, "further.pass", STORED_BYTES, pass->bytes, pass->size = size);
  return pass->failed ? out_of_memory(error) : MASGA_OK;
}

double gradients_so_far(const session *s) {
  return gradients_spent(&s->main.book) + s->further.spent[1] +
         gradients_spent(&s->further.pass.book);
}

void release_further_rows(further_rows *f) {
  release_stage(&f->pass);
  text_free(&f->ledger.bytes);
  pool_free(&f->memory);
}
