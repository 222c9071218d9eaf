#include "report/speeds.h"

#include "report/json.h"

static void print_time(const time_to_accuracy *t, text *out) {
  text_printf(out, " %10.3g%c", t->seconds, t->extrapolated ? '*' : ' ');
}

static void print_rates(const char *label, double cpu, double gpu, text *out) {
  text_printf(out, "\n%-24s %10.3g ", label, cpu);
  if (cpu > 0 && gpu > 0)
    text_printf(out, " %10.3g  %10.3g", gpu, gpu / cpu);
}

void render_speeds_table(const speed_report *r, text *out) {
  text_printf(out, "%s: %zu rows, %zu coefficients\ncpu   %s\ncuda  %s%s\n\n", r->label, r->rows,
              r->coefficients, r->cpu.description,
              r->gpu.measured ? "" : "not measured: ", r->gpu.description);
  text_printf(out, "%-24s %10s ", "", "cpu");
  if (r->gpu.measured)
    text_printf(out, " %10s  %10s", "cuda", "speed-up");
  text_add(out, "\nrow gradients a second");
  print_rates("  at full load", r->cpu.full_gradients_per_second,
              r->gpu.measured ? r->gpu.full_gradients_per_second : 0, out);
  print_rates("  in the largest run", r->cpu.gradients_per_second,
              r->gpu.measured ? r->gpu.gradients_per_second : 0, out);
  bool extrapolated = false;
  for (size_t k = 0; k < ACCURACIES; k++) {
    const time_to_accuracy *cpu = &r->cpu.times[k], *gpu = &r->gpu.times[k];
    text_printf(out, "\nseconds to %-6g sd    ", accuracy_at(k));
    print_time(cpu, out);
    if (r->gpu.measured) {
      print_time(gpu, out);
      text_printf(out, " %10.3g", cpu->seconds / gpu->seconds);
    }
    extrapolated |= cpu->extrapolated || gpu->extrapolated;
  }
  text_add(out,
           "\n\nTimes include the fit, and leave out reading the file and loading the device.\n");
  if (extrapolated)
    text_add(out, "* Extrapolated from the last run that finished. A larger --max-time measures "
                  "more.\n");
}

static json_t *device_object(const device_speed *d) {
  if (!d->measured)
    return json_pack("{sb ss}", "measured", false, "reason", d->description);
  json_t *times = json_array();
  for (size_t k = 0; k < ACCURACIES; k++) {
    const time_to_accuracy *t = &d->times[k];
    json_t *time =
        json_pack("{sf so so sb}", "rel_eps", accuracy_at(k), "seconds", number_or_null(t->seconds),
                  "row_gradients", number_or_null(t->gradients), "extrapolated", t->extrapolated);
    if (json_array_append_new(times, time) != 0) {
      json_decref(times);
      return NULL;
    }
  }
  return json_pack("{sb ss so so so}", "measured", true, "device", d->description,
                   "row_gradients_per_second", number_or_null(d->gradients_per_second),
                   "row_gradients_per_second_at_full_load",
                   number_or_null(d->full_gradients_per_second), "times", times);
}

void render_speeds_json(const speed_report *r, text *out) {
  write_json(json_pack("{si s{sI sI} so so}", "format", 1, "data", "rows", (json_int_t)r->rows,
                       "coefficients", (json_int_t)r->coefficients, "cpu", device_object(&r->cpu),
                       "cuda", device_object(&r->gpu)),
             out);
}
