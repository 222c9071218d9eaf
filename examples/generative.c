/* The generative model of the paper's section 4, through masga_diffusion.
 *
 * A network with one hidden layer, G(z) = mean over units of beta_i tanh(alpha_i z), turns normal
 * noise z into something like the data. The loss is (E G(z)^2 - mean of data^2)^2 / 2. It is not
 * linear in either average, so its gradient is no mean over rows and no built-in model has it.
 * Training is the Langevin chain on that loss plus a quadratic regulariser, and we ask how large
 * the generator's second moment is, on average, at time 2. */
#include <masga/masga.h>
#include <math.h>
#include <stdio.h>

enum { UNITS = 3, DIM = 2 * UNITS, ROWS = 500 };
static const double SIGMA = 0.3, TWO_PI = 6.283185307179586;

/* theta holds each unit's alpha and beta. Adds `weight` times the gradient of G(z)^2. */
static double squared_output(const double *theta, double z, double weight, double *gradient) {
  double hidden[UNITS], output = 0;
  for (size_t i = 0; i < UNITS; i++)
    output += theta[2 * i + 1] * (hidden[i] = tanh(theta[2 * i] * z)) / UNITS;
  for (size_t i = 0; gradient && i < UNITS; i++) {
    gradient[2 * i] +=
        weight * 2 * output * theta[2 * i + 1] * (1 - hidden[i] * hidden[i]) * z / UNITS;
    gradient[2 * i + 1] += weight * 2 * output * hidden[i] / UNITS;
  }
  return output * output;
}

/* One draw is three uniforms: two make z, and one picks a row. The product of the two batch means
 * is biased by 1 / batch, which the batch levels remove. */
static void drift(void *user, const double *theta, const double *draws, size_t batch, double *b) {
  const double *data = user;
  double mismatch = 0, gradient[DIM] = {0};
  for (const double *u = draws; u < draws + 3 * batch; u += 3) {
    const double z = sqrt(-2 * log(u[0])) * cos(TWO_PI * u[1]), row = data[(size_t)(u[2] * ROWS)];
    mismatch += (squared_output(theta, z, 1 / (double)batch, gradient) - row * row) / (double)batch;
  }
  for (size_t j = 0; j < DIM; j++)
    b[j] = -mismatch * gradient[j] - SIGMA * SIGMA / 2 * theta[j];
}

/* E G(z)^2, by the trapezoid rule. */
static void observe(void *user, const double *theta, double *f) {
  (void)user;
  *f = 0;
  for (int k = -20; k <= 20; k++)
    *f += 0.25 * exp(-k * k / 32.0) / sqrt(TWO_PI) * squared_output(theta, 0.25 * k, 0, NULL);
}

int main(void) {
  double data[ROWS];
  for (size_t i = 0; i < ROWS; i++)
    data[i] = 1.5 * sin((double)i);
  const double start[DIM] = {1, 1, 0.5, 1, 1.5, 1};
  const masga_diffusion training = {.size = sizeof training,
                                    .dim = DIM,
                                    .outputs = 1,
                                    .draw_width = 3,
                                    .noise = SIGMA,
                                    .start = start,
                                    .drift = drift,
                                    .observe = observe,
                                    .user = data};
  masga_error error;
  masga_options *options = NULL;
  masga_problem *problem = NULL;
  masga_result *result = NULL;
  char *table = NULL;
  const int failed = masga_options_create(&options, &error) ||
                     masga_options_set(options, "h0", "0.25", &error) ||
                     masga_options_set(options, "steps", "8", &error) ||
                     masga_options_set(options, "eps", "0.002", &error) ||
                     masga_problem_create_diffusion(&training, options, &problem, &error) ||
                     masga_estimate(problem, &result, &error) ||
                     masga_result_render(result, "table", &table, &error);
  fputs(failed ? error.message : table, failed ? stderr : stdout);
  const int converged = !failed && masga_result_outcome(result) == MASGA_CONVERGED;
  masga_free(table);
  masga_result_free(result);
  masga_problem_free(problem);
  masga_options_free(options);
  return !converged;
}
