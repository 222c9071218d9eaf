#include "run/gpu_check.h"

#include <stdio.h>

static masga_status check(chain *c, const quantities *wanted, backend *gpu, backend *cpu, bool half,
                          masga_error *error) {
  double excess;
  TRY(c->kind->engine->check(c, wanted, gpu, cpu, half, &excess, error));
  if (excess <= 1)
    return MASGA_OK;
  return FAIL(error, MASGA_ERROR_DEVICE,
              "the GPU's %s with the CPU's, by %.3g times what rounding explains. Please report "
              "the output of 'masga selftest --backend cuda'. Until then, use %s",
              half ? "tensor kernel disagrees" : "kernels disagree", excess,
              half ? "--precision single or --backend cpu" : "--backend cpu");
}

static masga_status check_all(masga_problem *p, const quantities *wanted, backend *gpu,
                              backend *cpu, bool may_fall_back, masga_error *error) {
  TRY(p->chain->kind->engine->load(p->chain, wanted, cpu, error));
  TRY(check(p->chain, wanted, gpu, cpu, false, error));
  masga_error why;
  if (!gpu->costs.half_share || check(p->chain, wanted, gpu, cpu, true, &why) == MASGA_OK)
    return MASGA_OK;
  if (!may_fall_back)
    return FAIL(error, why.status, "%s", why.message);
  char line[sizeof why.message + 32];
  snprintf(line, sizeof line, "using float32 on the GPU: %s", why.message);
  notify(&p->options, line);
  gpu->half_barred = true;
  gpu->costs.half_share = 0;
  return MASGA_OK;
}

masga_status load_checked(masga_problem *p, const quantities *wanted, backend *gpu,
                          bool may_fall_back, masga_error *error) {
  TRY(p->chain->kind->engine->load(p->chain, wanted, gpu, error));
  if (p->chain->cut_short || p->unchecked)
    return MASGA_OK;
  backend *cpu;
  TRY(cpu_open("auto", 1, &cpu, error));
  const masga_status status = check_all(p, wanted, gpu, cpu, may_fall_back, error);
  cpu->close(cpu);
  return status;
}
