#include "support/every_kind.hpp"

#include <algorithm>
#include <random>

namespace simbatch::testing {
namespace {

/// Adds a copy under ARS for each kind and each way of drawing, and a job for the samplers that only ARS has.
std::vector<SampleJob> with_ars(std::vector<SampleJob> jobs) {
  for (const std::string name : {"model",
                                 "loops and vectors",
                                 "pairs and controls",
                                 "tilt and hypercube",
                                 "sweep",
                                 "integral",
                                 "recursion",
                                 "network",
                                 "rare event",
                                 "insurance",
                                 "repair",
                                 "inventory",
                                 "counts",
                                 "distance",
                                 "fitted",
                                 "table",
                                 "blocks",
                                 "sequential",
                                 "split sample",
                                 "events"}) {
    const SampleJob job = *std::ranges::find(jobs, name, &SampleJob::name);
    jobs.push_back({"ars " + name, "generator = 'ars'\n" + job.body, job.replications});
  }
  jobs.push_back({"ars samplers", R"(generator = 'ars'
kind = 'model'
outputs = ['resampled', 'shuffled', 'walked', 'counted']
model = '''
R ~ resample((1:50)^2)
S ~ shuffle(R, 6)
Z[150] ~ normal(0, 1)
E[3] ~ exponential(mean = 2)
K ~ poisson(4)
B ~ binomial(40 * K, exp(-E[1]))
P ~ poisson(B)
resampled = mean(R)
shuffled = S[6]
walked = max(cumsum(Z)) * sum(E)
counted = P
''')",
                  5'001});
  return jobs;
}

}  // namespace

const Files& sample_files() {
  static const Files files = [] {
    std::mt19937 random(1);
    Files made{
        {"design.csv", "id,group,three,pair,batch,age\n"}, {"matrix.csv", "gene"}, {"tables.csv", "test,a,b,c,d\n"}};
    constexpr int samples = 30;
    for (int i = 0; i < samples; ++i) {
      made["design.csv"] +=
          fmt::format("s{},{},{},p{},b{},{}\n", i, "AB"[i % 2], "xyz"[i % 3], i / 2, i / 12, 20 + random() % 50);
      made["matrix.csv"] += fmt::format(",s{}", i);
    }
    for (int gene = 0; gene < 70; ++gene) {
      made["matrix.csv"] += fmt::format("\ng{}", gene);
      for (int i = 0; i < samples; ++i) {
        const bool missing = gene % 23 == 5 && i % 7 == 0;
        made["matrix.csv"] +=
            missing ? ",NA" : fmt::format(",{}", gene == 9 ? 1 : random() % 100 + (gene < 8 ? i % 2 * 12 * gene : 0));
      }
    }
    for (int test = 0; test < 12; ++test) {
      const unsigned size = test % 2 == 0 ? 9 : 900'000;
      // Compilers differ in the order in which they evaluate arguments.
      const auto last = size + random() % (size / 300 + 9);
      const auto second = size + random() % 9;
      made["tables.csv"] += fmt::format("t{},{},{},{},{}\n", test, size + random() % 9, second, size, last);
    }
    made["species.csv"] = "plot,a,b,c,d,e,f";
    for (int i = 0; i < samples; ++i) {
      made["species.csv"] += fmt::format("\ns{},{}", i, 1 + i % 4);
      for (int species = 0; species < 5; ++species) made["species.csv"] += fmt::format(",{}", random() % 3);
    }
    made["sets.gmt"] =
        "first\tna\tg1\tg3\tg5\tg6\tg7\nmixed\tna\tg2\tg9\tg28\tg40\tg41\tg69\tnone\nlast\tna\tg60\tg61\n";
    for (int gene = 0; gene < 70; ++gene) made["list.rnk"] += fmt::format("g{}\t{}\n", gene, 20 - gene / 2);
    return made;
  }();
  return files;
}

const std::vector<SampleJob>& every_kind() {
  const auto features = [](const std::string& statistic, const std::string& design, const std::string& top = "") {
    return fmt::format(
        "kind = 'permutation'\nstatistic = '{}'\n{}\n[data]\nfile = 'matrix.csv'\n[design]\nfile = 'design.csv'\n{}\n",
        statistic, top, design);
  };
  const auto estimate = [](const std::string& reduction) {
    return "kind = 'model'\noutputs = ['y', 'big']\nmodel = '''\nG ~ gamma(2, rate = 1)\nU ~ uniform(0, 1)\ny = k * G "
           "* exp(U) / 2\nbig = G > 3\n'''\n[parameters]\nk = 1\n[variance_reduction]\n" +
           reduction;
  };
  const std::string fit = "kind = 'goodness_of_fit'\n";
  const std::string sample = "sample = [1, 2, 2, 3, 5, 8, 9, 11, 17, 23]\n";
  const std::string light_splitting = "exact = false\nsplitting = { particles = 32, repeats = 4 }\n";
  static const std::vector<SampleJob> jobs = with_ars({
      {"model",
       "kind = 'model'\noutputs = ['y', 'N']\nmodel = '''\nK ~ uniform(0.3, 4)\nG ~ gamma(K, rate = 2)\nN ~ poisson(9 "
       "* G)\n"
       "Z ~ normal(1e9, G)\ny = cos(Z) + G^K\n'''",
       200'003},
      {"power", R"(kind = 'model'
outputs = ['power', 'permuted', 'shape']
model = '''
function sample(shift) { Z[n] ~ gamma(2, rate = 1); return Z + shift }
X = sample(1.5)
Y = sample(0)
power = rank_sum_test(X, Y) <= 0.05
permuted = permutation_test(median(x) - median(y), X, Y, permutations = 9)
shape = root(log(a) - digamma(a) - log(mean(Y)) + mean(log(Y)), a = [1, 9])
'''
[sweep]
n = [6, 12]
[power]
target = 0.5)",
       3'001},
      {"loops and vectors",
       "kind = 'model'\noutputs = ['y', 'X']\nmodel = '''\nX ~ shuffle(1:4)\ny = 0\nwhile y < X[1] {\n"
       "Z ~ truncate(normal(y, 1), lower = y - 0.2)\nif Z > 2 { X[2] = Z } else { X[3:4] ~ from_density(exp(-x^4)) "
       "}\ny = Z\n}\n'''",
       40'003},
      {"pairs and controls", estimate("antithetic = true\ncontrols = { G = 2, 'U^2' = '1 / 3' }"), 100'001},
      {"proposal and strata", estimate("proposal = { G = 'gamma(3, rate = 1)' }\npoints = 'stratified'\nstrata = 45"),
       70'001},
      {"tilt and hypercube", estimate("tilt = { G = 'auto' }\npoints = 'latin_hypercube'"), 70'001},
      {"sobol", estimate("points = 'sobol'\nantithetic = true"), 70'001},
      {"auto", estimate("auto = true"), 70'001},
      {"stop", estimate("controls = ['U']\n[stop]\nstd_error = 0.006"), 1'000'001},
      {"two stages", estimate("antithetic = true\n[stop]\nhalf_width = 0.02\npilot = 500"), 1'000'001},
      {"sweep", estimate("controls = ['U']\n[sweep]\nk = '1:19'"), 3'001},
      {"sweep that stops", estimate("[sweep]\nk = [4, 1, 30, 2]\n[stop]\nstd_error = 0.05"), 50'001},
      {"quantiles", "quantiles = [0.1, 0.99]\nraw_replications = 700\n" + estimate(""), 600'001},
      {"integral",
       "kind = 'integral'\nintegrand = 'exp(-x^2) / k^2'\ntrapezium = false\nbounds = { x = [-inf, inf] }\nsums = { k "
       "= [1, inf] }",
       70'001},
      {"vegas",
       "kind = 'integral'\nmethod = 'vegas'\nintegrand = 'exp(-(x - m)^2 - 900 * (y - 0.3)^2) / k^2'\nbounds = { x = "
       "[-inf, inf], y = [0, 1] }\n"
       "sums = { k = [1, inf] }\nvegas = { rounds = 3, replications = 2048 }\nsweep = { m = [0, 9] }",
       70'001},
      {"vegas that stops",
       "kind = 'integral'\nmethod = 'vegas'\nintegrand = 'x^2 + y^2 < 0.01'\nbounds = { x = [-1, 1], y = [0, 1] }\n"
       "vegas = { rounds = 3, replications = 2048 }\nstop = { relative_error = 0.001 }",
       1'000'001},
      {"paths",
       "kind = 'model'\noutputs = ['y']\nmodel = '''\nZ ~ multivariate_normal(0, [[2, 1, 0], [1, 2, 1], [0, 1, 2]], "
       "\"principal_components\")\n"
       "B ~ brownian(1, 11, Z[1], construction = \"bridge\")\nS ~ geometric_brownian(1, 7, Z[2] / 9)\n"
       "W ~ brownian(1, 200, construction = \"principal_components\")\n"
       "y = max(B) + mean(S) + W[77]^2\n'''\nvariance_reduction = { points = 'sobol' }",
       9'001},
      {"recursion",
       "kind = 'queue'\nclose = 20\nwarmup = 'auto'\nsource = { to = 'a', intensity = '1 + sin(t)' }\nstation = [{ "
       "name = 'a', service = 'uniform(0, 1)', to = { b = 0.8, exit = 0.2 } },\n"
       "{ name = 'b', servers = 2, service = 'gamma(1.5, rate = 1)' }]",
       9'001},
      {"network",
       "kind = 'queue'\ncustomers = 40\nsource = [{ to = 'a', rate = 1, priority = 2 }, { to = 'b', rate = 0.3, batch "
       "= 2, priority = 1 }]\n"
       "station = [{ name = 'a', service = 'uniform(0, 1)', patience = 2, to = 'b' },\n{ name = 'b', service = [1, "
       "'weibull(2, 1)'], capacity = 3, when_full = 'block', to = { a = 0.1, exit = 0.9 } }]\n"
       "variance_reduction = { antithetic = true, controls = ['a.service'] }",
       5'001},
      {"steps", R"(kind = 'queue'
close = 30
classes = { urgent = 1, routine = 2 }
customer_quantiles = [0.9]
profile = { width = 10, outputs = ['wait'] }
outputs = ['wait', 'time_in_system', 'loss', 'nurse', 'desk.to']
source = { to = 'desk', rate = 0.8, class = { urgent = 0.3, routine = 0.7 }, attributes = { size = 'uniform(0.5, 1.5)' } }
resource = { name = 'nurse', count = 2, preempt = 'resume', breakdowns = { uptime = 'exponential(mean = 9)', repair_time = 0.7 } }
station = [
  { name = 'desk', use = 'nurse', service = 'exponential(mean = size)', admit = 'desk.waiting < 3', to = { urgent = ['lab', 'scan'], routine = 'shortest(lab, scan)' } },
  { name = 'lab', servers = 1, discipline = 'processor_sharing', service = 'size / 2', to = 'end' },
  { name = 'scan', servers = 1, batch = { most = 3 }, service = 'uniform(0, 2)', to = 'end' },
  { name = 'end', join = true }])",
       2'001},
      {"rare event",
       "kind = 'model'\noutputs = ['y']\nmodel = '''\nX[2] ~ normal(0, 1)\nW ~ weibull(2, 1)\ny = X[1] > 5 or W > 4 or "
       "abs(X[1] - X[2]) < 1e-6\n'''\nvariance_reduction = { tilt = 'auto' }",
       70'001},
      {"tail", "kind = 'tail'\nmodel = 'N[9] ~ poisson(1:9)'\nstatistic = 'max(N / (1:9))'\nobserved = 3", 150'001},
      {"tail that stops",
       "kind = 'tail'\nmodel = 'Z ~ normal(0, 1)'\nstatistic = 'Z'\nobserved = 3.3\nstop.exceedances = 50", 300'001},
      {"split tail",
       "kind = 'tail'\nmodel = 'Z[3] ~ normal(0, 1); N ~ poisson(2)'\nstatistic = 'N + max(Z)'\nobserved = 17\n"
       "splitting = { particles = 32, repeats = 4 }",
       3'001},
      {"bootstrap", "kind = 'bootstrap'\nstatistic = 'median(x) / sd(x)'\nx = [3, 1, 4, 1.5, 9, 2.6, 5, 3.5, 8, 9.7]",
       700'001},
      {"nested bootstrap",
       "kind = 'bootstrap'\nstatistic = 'mean(x)'\ninterval = 'studentized'\nblock_length = 2\n"
       "block_scheme = 'stationary'\nx = [3, 1, 4, 1.5, 9, 2.6, 5, 3.5, 8, 9.7]",
       20'001},
      {"bootstrap that stops",
       "kind = 'bootstrap'\nstatistic = '[mean(x), sd(x)]'\nx = [3, 1, 4, 1.5, 9, 2.6, 5, 3.5, 8, 9.7]\n"
       "clusters = [1, 1, 2, 3, 3, 3, 4, 5, 6, 7]\nstop.std_error = 0.02",
       90'001},
      {"bootstrap of features",
       "kind = 'bootstrap'\nstatistic = 'mean(x) - mean(y)'\ndata.file = 'matrix.csv'\n"
       "design = { file = 'design.csv', group = 'group', stratum = 'batch' }",
       3'001},
      {"weighted quantiles",
       "kind = 'model'\noutputs = ['X']\nmodel = 'X ~ normal(0, 1)'\nquantiles = [0.9999]\nvariance_reduction.tilt = "
       "3.7",
       300'001},
      {"insurance",
       "kind = 'insurance'\nhorizon = 5\npolicyholders = 10\ncapital = 90\npremium = 8\njoin_rate = 1\nleave_rate = "
       "0.1\nclaim_rate = 0.5\nclaim = 'gamma(3, rate = 0.2)'\n"
       "variance_reduction = { tilt = { claim = 0.01, gap = -0.1 } }",
       20'001},
      {"repair",
       "kind = 'repair'\nmachines = 5\nspares = 2\nlifetime = 'weibull(1.5, 5)'\nrepair_time = 'uniform(0.5, "
       "1.5)'\n[stop]\nstd_error = 0.05",
       90'001},
      {"inventory",
       "kind = 'inventory'\nhorizon = 10\narrival_rate = 8\ndemand = 'poisson(2)'\norder_up_to = 60\nlead_time = "
       "1\nprice = 12\norder_cost = '20 + 5 * quantity'\nholding_cost = 0.5\n"
       "sweep = { reorder_point = [10, 20] }",
       5'001},
      {"counts", fit + "statistic = 'chi_square'\nexact = false\ncounts = [12, 5, 19, 7, 7]", 300'007},
      {"large counts", fit + "statistic = 'g'\ncounts = [12000, 12100, 3, 11900]\nweights = [1, 1, 0.0002, 1]",
       140'001},
      {"listed counts", fit + "statistic = 'g'\ncounts = [12, 5, 19, 7, 7]", 400'000},
      {"distance", fit + sample + "statistic = 'anderson_darling'\nnull = 'exponential(mean = 6)'", 150'001},
      {"fitted", fit + sample + "statistic = 'ks'\nnull = 'weibull(fit, fit)'", 9'001},
      {"table",
       "kind = 'contingency'\nstatistic = 'fisher'\nexact = false\ntable = [[1, 30, 10], [2, 31, 20], [6, 60, 14]]",
       70'001},
      {"tables",
       "kind = 'contingency'\nstatistic = 'chi_square'\ntwo_sided = 'doubled'\n[data]\nfile = 'tables.csv'\nshape = "
       "[2, 2]",
       3'001},
      {"welch", features("welch_t", "group = 'group'"), 40'001},
      {"blocks", features("rank_sum", "group = 'group'\nblock = 'batch'", "two_sided = 'doubled'"), 17'001},
      {"covariates", features("f", "group = 'three'\ncovariates = ['age']"), 9'001},
      {"whole blocks", features("welch_t", "group = 'three'\nlevels = ['x', 'y']\nblock = 'pair'\npermute = 'both'"),
       9'001},
      {"contrasts",
       features("linear_model",
                "model = 'three * group + age'\ncontrasts = ['age', 'three']\nvariance_groups = 'group'\n"
                "[clusters]\ngrid = [7, 10]\nstatistic = 'mass'\nthreshold_p = 0.2"),
       3'001},
      {"two-sample ks", features("ks", "group = 'group'"), 17'001},
      {"listed pairs", features("paired_t", "group = 'group'\npair = 'pair'"), 40'001},
      {"cluster mass",
       features("welch_t", "group = 'group'\n[clusters]\ngrid = [7, 10]\nstatistic = 'mass'\nthreshold_p = 0.2"),
       9'001},
      {"enrichment", features("welch_t", "group = 'group'\n[sets]\nfile = 'sets.gmt'"), 3'001},
      {"split means of sets",
       features("student_t", "group = 'group'\n[sets]\nfile = 'sets.gmt'\nstatistic = 'mean'", light_splitting), 3'001},
      {"ranked list", "kind = 'permutation'\ndata.file = 'list.rnk'\nsets.file = 'sets.gmt'\n" + light_splitting,
       9'001},
      {"tfce of one sample",
       "kind = 'permutation'\nstatistic = 'one_sample_t'\ndata = { file = 'matrix.csv', transform = 'x - 50' }\n"
       "design = { file = 'design.csv', covariates = ['age'] }\n"
       "clusters = { grid = [2, 5, 7], connectivity = 'corners', statistic = 'tfce' }",
       5'001},
      {"permanova",
       "kind = 'permanova'\nsums_of_squares = 'marginal'\n"
       "data = { file = 'species.csv', distance = 'bray_curtis' }\n"
       "design = { file = 'design.csv', model = 'three + group * age', block = 'batch' }",
       20'001},
      {"partial mantel",
       "kind = 'mantel'\nstatistic = 'spearman'\nalternative = 'two_sided'\ntwo_sided = 'doubled'\n"
       "data = { file = 'species.csv', distance = 'hellinger' }\nother = { columns = 'age', distance = 'euclidean' }\n"
       "control = { file = 'species.csv', distance = 'jaccard' }\ndesign.file = 'design.csv'",
       30'001},
      {"sequential", features("spearman", "trait = 'age'\n[stop]\nexceedances = 40"), 50'001},
      {"fdr", features("student_t", "group = 'group'\n[stop]\nexceedances = 10\nfdr = 0.1"), 50'001},
      {"long sequential",
       fit + "statistic = 'chi_square'\nexact = false\ncounts = [30, 5, 19, 12, 9]\n[stop]\nexceedances = 30",
       9'000'001},
      {"splitting", features("mean_difference", "group = 'group'", light_splitting), 3'001},
      {"split sample", fit + sample + light_splitting + "statistic = 'cramer_von_mises'\nnull = 'uniform(0, 200)'",
       3'001},
      {"own medians", features("median(x) - mean(y, trim = 0.1)", "group = 'group'\nblock = 'batch'"), 5'001},
      {"own pairs", features("mean(x - y) / mean(abs(x - y))", "group = 'group'\npair = 'pair'", light_splitting),
       3'001},
      {"own trait", features("cor(sqrt(x), y)", "trait = 'age'\n[stop]\nexceedances = 20", "two_sided = 'doubled'"),
       9'001},
      {"own counts", fit + "statistic = 'max(x - expected)'\ncounts = [12, 5, 19, 7, 7]", 400'000},
      {"own fit", fit + sample + "statistic = 'median(x) * fitted_rate'\nnull = 'exponential(rate = fit)'", 70'001},
      {"own split sample",
       fit + sample + light_splitting + "statistic = 'mean(x)'\nnull = 'uniform(0, 200)'\nalternative = 'less'", 3'001},
      {"swept tests",
       features("quantile(x, q) - quantile(y, q)", "group = 'group'", "sweep = { q = [0.25, 0.5, 0.9] }"), 3'001},
      {"swept tables",
       "kind = 'contingency'\nstatistic = 'g'\ntable = [['k', 30, 10], [2, 31, 20], [6, 60, 14]]\n"
       "sweep = { k = [1, 9, 60] }\nstop = { exceedances = 30 }\n" +
           light_splitting,
       70'001},
      {"events",
       "kind = 'poisson_process'\ncheck = 'times'\nwindow = [0, 9]\nintensity = '1 + t'\ntimes = [[1, 5, 8.5], [2, 7, "
       "7.5]]",
       70'001},
  });
  return jobs;
}

}  // namespace simbatch::testing
