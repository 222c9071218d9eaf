/* Posterior means and sds of a logistic regression:  regression data.csv */
#include <masga/masga.h>
#include <stdio.h>

int main(int count, char **words) {
  masga_error error;
  masga_options *options = NULL;
  masga_data *data = NULL;
  masga_problem *problem = NULL;
  masga_result *result = NULL;

  const int failed = masga_options_create(&options, &error) ||
                     masga_options_set(options, "rel-eps", "0.01", &error) ||
                     masga_data_read(count > 1 ? words[1] : "-", options, &data, &error) ||
                     masga_problem_create(data, NULL, options, &problem, &error) ||
                     masga_estimate(problem, &result, &error);
  const int converged = !failed && masga_result_outcome(result) == MASGA_CONVERGED;
  if (!converged)
    fprintf(stderr, "%s\n", failed ? error.message : masga_result_reason(result));

  const masga_expectation *e;
  for (size_t k = 0; (e = masga_result_estimate(result, k)); k++)
    printf("%s %s %.17g (RMSE %.1e)\n", e->quantity, e->name, e->value, e->rmse);

  masga_result_free(result);
  masga_problem_free(problem);
  masga_data_free(data);
  masga_options_free(options);
  return !converged;
}
