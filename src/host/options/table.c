#include "options/table.h"

#include "common/record.h"

#define FAMILY_WORD(name) #name "|"
#define FIELD(field) offsetof(masga_options, field)

// clang-format off
static const option_entry entries[] = {
  {{"formula", "TEXT", "the target and the terms, as in R: \"y ~ a * b + log(x)\"", "Data"},
   TAKES_TEXT, FIELD(design.formula), 0, 0},
  {{"target", "NAME|N", "response column, by name or 1-based number; the last", "Data"},
   TAKES_TEXT, FIELD(design.target), 0, 0},
  {{"positive", "VALUE", "the event modelled, against all other values", "Data"},
   TAKES_TEXT, FIELD(design.positive), 0, 0},
  {{"columns", "A,B", "use only these predictors", "Data"}, TAKES_NAMES, FIELD(design.columns), 0, 0},
  {{"drop", "A,B", "leave these columns out", "Data"}, TAKES_NAMES, FIELD(design.drop), 0, 0},
  {{"categorical", "A,B", "make indicators of these columns, whatever they hold", "Data"},
   TAKES_NAMES, FIELD(design.categorical), 0, 0},
  {{"reference", "COL=LEVEL", "the baseline of a column of categories; repeatable", "Data"},
   TAKES_PAIR, FIELD(design.references), 0, 0},
  {{"offset", "COL", "added to the predictor", "Data"}, TAKES_TEXT, FIELD(design.offset), 0, 0},
  {{"exposure", "COL", "its logarithm is added to the predictor", "Data"},
   TAKES_TEXT, FIELD(design.exposure), 0, 0},
  {{"trials", "COL", "the target counts successes out of this many", "Data"},
   TAKES_TEXT, FIELD(design.trials), 0, 0},
  {{"weights", "COL", "multiplies each row's log likelihood", "Data"},
   TAKES_TEXT, FIELD(design.weights), 0, 0},
  {{"standardize", "none|continuous|all", "centre predictors and divide by their sd", "Data"},
   TAKES_WORD, FIELD(design.standardize), 0, 0},
  {{"no-intercept", NULL, "add no intercept", "Data"}, TAKES_NOTHING, FIELD(design.no_intercept), 0, 0},
  {{"missing", "error|drop", "what a row with a missing value gets", "Data"},
   TAKES_WORD, FIELD(design.missing), 0, 0},

  {{"format", "auto|csv|libsvm|npy", "kind of file", "Reading"}, TAKES_WORD, FIELD(reading.format), 0, 0},
  {{"delimiter", "auto|comma|semicolon|tab|pipe|space", "what separates cells", "Reading"},
   TAKES_WORD, FIELD(reading.delimiter), 0, 0},
  {{"decimal", "auto|point|comma", "decimal mark", "Reading"}, TAKES_WORD, FIELD(reading.decimal), 0, 0},
  {{"thousands", "none|comma|point|space|apostrophe", "what groups digits", "Reading"},
   TAKES_WORD, FIELD(reading.thousands), 0, 0},
  {{"header", "auto|yes|no", "whether the first row names the columns", "Reading"},
   TAKES_WORD, FIELD(reading.header), 0, 0},
  {{"na", "A,B", "the words that mean a missing value, in place of the usual ones", "Reading"},
   TAKES_NAMES_OR_NONE, FIELD(reading.missing_words), 0, 0},
  {{"skip", "N", "lines to pass over at the top", "Reading"}, TAKES_COUNT, FIELD(reading.skip), 0, 1e9},
  {{"encoding", "NAME", "character set, by its iconv name", "Reading"},
   TAKES_TEXT, FIELD(reading.encoding), 0, 0},

  {{"model", EACH_FAMILY(FAMILY_WORD) "mixture|ou", "the likelihood", "Model"},
   TAKES_WORD, FIELD(model.kind), 0, 0},
  {{"prior", "auto|normal:MEAN,SD|mixture|flat", "auto is weakly informative in any units", "Model"},
   TAKES_PRIOR, FIELD(model.prior), 0, 0},
  {{"prior-for", "NAME=LAW", "normal:MEAN,SD, student:DF,MEAN,SCALE, exponential:RATE or flat", "Model"},
   TAKES_NAMED_LAW, FIELD(model.priors_for), 0, 0},
  {{"noise-sd", "SD", "known noise of linear (1) and mixture (the root of 5)", "Model"},
   TAKES_NUMBER, FIELD(model.noise_sd), 1e-100, 1e100},
  {{"rate", "A", "mean reversion of ou; 1", "Model"}, TAKES_NUMBER, FIELD(model.rate), 1e-100, 1e100},

  {{"quantity", "mean|sd|norm2|norm|lognorm|exp|predict|positive|predict_q2.5|predict_q97.5|qP",
    "a list; mean,sd,q2.5,q97.5. qP is the P% quantile", "Results"},
   TAKES_QUANTITIES, FIELD(results.quantities), 0, 0},
  {{"exponentiate", NULL, "show exp of the median and the interval: odds or rate ratios", "Results"},
   TAKES_NOTHING, FIELD(results.exponentiate), 0, 0},
  {{"predict-interval", NULL, "give each prediction a 95% credible interval", "Results"},
   TAKES_NOTHING, FIELD(results.predict_interval), 0, 0},
  {{"rel-eps", "E", "RMSE of each result as a share of its posterior sd; 0.01", "Results"},
   TAKES_NUMBER, FIELD(results.rel_eps), 1e-100, 1e100},
  {{"eps", "E", "RMSE of each result in its own units, instead", "Results"},
   TAKES_NUMBER, FIELD(results.eps), 1e-100, 1e100},
  {{"interval", "normal|chebyshev", "how the 95% confidence interval is made", "Results"},
   TAKES_WORD, FIELD(results.interval), 0, 0},

  {{"chain", "auto|fitted|plain|cv|warped|folded", "for estimate, auto is warped, or folded for mixture", "Method"},
   TAKES_WORD, FIELD(method.chain), 0, 0},
  {{"method", "masga|amlmc-batch|amlmc-step|mimc|mc|ula|unbiased", "the estimator", "Method"},
   TAKES_WORD, FIELD(method.estimator), 0, 0},
  {{"index-set", "adaptive|square", "the paper's set is the square", "Method"},
   TAKES_WORD, FIELD(method.index_set), 0, 0},
  {{"h0", "H", "step of the base level", "Method"}, TAKES_NUMBER, FIELD(method.h0), 1e-100, 1e100},
  {{"s0", "S", "batch of the base level", "Method"}, TAKES_COUNT, FIELD(method.s0), 1, MAX_BATCH},
  {{"steps", "K", "steps of the base level; fixes the time at K * H", "Method"},
   TAKES_COUNT, FIELD(method.steps), 1, MAX_STEPS},
  {{"start", "mode|zero|FILE", "where the chains start", "Method"}, TAKES_TEXT, FIELD(method.start), 0, 0},
  {{"sampling", "with|without", "replacement", "Method"}, TAKES_WORD, FIELD(method.sampling), 0, 0},
  {{"temperature", "T", "scales the noise variance; 1. 0 is SGD", "Method"},
   TAKES_NUMBER, FIELD(method.temperature), 0, 1e12},

  {{"backend", "auto|cuda|cpu|reference", "auto takes a GPU once the work is worth it", "Running"},
   TAKES_WORD, FIELD(backend), 0, 0},
  {{"device", "N,N", "the GPUs that share the run", "Running"}, TAKES_DEVICES, FIELD(devices), 0, 1023},
  {{"threads", "N", "CPU threads; all that this process may use", "Running"}, TAKES_COUNT, FIELD(threads), 1, 1024},
  {{"simd", "auto|avx512|avx2|portable", "instruction set of the cpu back end", "Running"},
   TAKES_WORD, FIELD(simd), 0, 0},
  {{"precision", "auto|single|double", "of the chains' arithmetic", "Running"},
   TAKES_WORD, FIELD(method.precision), 0, 0},
  {{"seed", "N", "fixes every digit of the run; 1", "Running"}, TAKES_COUNT, FIELD(method.seed), 0, 0x1p64},
  {{"max-time", "SECONDS", "stop then, with what has been reached", "Running"},
   TAKES_NUMBER, FIELD(max_time), 1e-9, 1e12},
  {{"checkpoint", "FILE", "save the run as it goes, and resume from it", "Running"},
   TAKES_TEXT, FIELD(checkpoint), 0, 0},

  {{"samples", "N", "for levels and sample; 1024", "Other commands"},
   TAKES_COUNT, FIELD(samples), 1, 1e12},
  {{"index", "L1,L2[,L3]", "for levels: batch, step and horizon; repeatable", "Other commands"},
   TAKES_INDEX, FIELD(indices), 0, 30},
  {{"max-level", "L", "for levels: every index up to L; 3", "Other commands"},
   TAKES_COUNT, FIELD(max_level), 0, 15},
  {{"rows", "N", "for generate", "Other commands"}, TAKES_COUNT, FIELD(rows), 1, 1e8},
  {{"dim", "N", "for generate: predictors, or cells in a row", "Other commands"},
   TAKES_COUNT, FIELD(dim), 1, MAX_DIM},
};
// clang-format on

const option_entry *option_at(size_t number) {
  return number < sizeof entries / sizeof *entries ? &entries[number] : NULL;
}

const masga_option_info *masga_option_describe(size_t number) {
  return option_at(number) ? &entries[number].info : NULL;
}
