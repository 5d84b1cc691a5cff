#include <unistd.h>

#include <cmath>

#include "builders/context.hpp"
#include "cli/arguments.hpp"
#include "cli/catalogue.hpp"
#include "cli/commands.hpp"
#include "formula/compiler.hpp"
#include "formula/machine.hpp"
#include "printing/console.hpp"
#include "printing/text_histogram.hpp"
#include "stats/moments.hpp"
#include "store/output_file.hpp"
#include "store/sample_file.hpp"

namespace simbatch {
namespace {

/// A file is made in memory and then written whole.
constexpr double most_values_in_a_file = 1e8;

/// The variable X of a model that has no other line.
class Variates {
 public:
  Variates(const SampleOptions& options, Seed seed)
      : text_(std::make_shared<SourceText>(SourceText{"distribution", options.distribution})) {
    const Job limits = parse_job("--limit", "", options.limits);
    formula::Compiler compiler({}, seed, read_limits(&limits.root));
    try {
      compiler.add({{formula::Statement::Kind::draw, 0, "X", {}, formula::parse_expression(options.distribution)}});
      draw = compiler.last_draw();
      program_ = compiler.finish({draw.value});
    } catch (const formula::Fault& fault) {
      refuse("{}", explain(fault));
    }
  }

  /// Calls `take(first, values)` for each batch, with a row of values for each variate. Returns the cost of a variate.
  std::string run(std::uint64_t count, const std::function<void(std::uint64_t, std::span<const double>)>& take) const {
    formula::Machine machine(program_);
    const Interrupt never;
    const std::size_t width = draw.value.rows();
    std::vector<double> values;
    for (std::uint64_t first = 0; first < count; first += program_.lanes) {
      const std::size_t lanes = std::min<std::uint64_t>(program_.lanes, count - first);
      try {
        machine.run(first, lanes, never);
      } catch (const formula::Fault& fault) {
        fail("{}", explain(fault));
      }
      values.resize(lanes * width);
      for (std::size_t element = 0; element < width; ++element) {
        const std::span<const double> row = machine.output(0, element);
        for (std::size_t lane = 0; lane < lanes; ++lane) values[lane * width + element] = row[lane];
      }
      take(first, values);
    }
    const auto each = [&](std::uint64_t total) { return static_cast<double>(total) / static_cast<double>(count); };
    return fmt::format("cost: {:.4f} uniforms and {:.4f} iterations per {}", each(machine.effort().uniforms),
                       each(machine.effort().iterations), draw.value.is_vector() ? "vector" : "variate");
  }

  formula::CompiledDraw draw;

 private:
  [[nodiscard]] std::string explain(const formula::Fault& fault) const {
    return Place{text_, 1, 1 + display_width(std::string_view(text_->text).substr(0, fault.offset()))}.explain(
        fault.what());
  }

  std::shared_ptr<const SourceText> text_;
  formula::Program program_;
};

/// Paths and events have a line for each point, and other vectors a column for each element.
std::string write_csv(const Variates& source, std::uint64_t count, const std::function<void(std::string_view)>& write) {
  const formula::CompiledDraw& draw = source.draw;
  const std::size_t width = draw.value.rows();
  std::string text = draw.is_events           ? "path,time"
                     : !draw.times.empty()    ? "path,time,x"
                     : draw.value.is_vector() ? "x1"
                                              : "x";
  for (std::size_t i = 2; i <= width && text.starts_with('x'); ++i) text += fmt::format(",x{}", i);
  text += '\n';
  return source.run(count, [&](std::uint64_t first, std::span<const double> values) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      const std::uint64_t path = first + i / width + 1;
      if (draw.is_events) {
        // A path without events still has a line, with no time.
        if (std::isfinite(values[i]) || i % width == 0)
          text += std::isfinite(values[i]) ? fmt::format("{},{}\n", path, values[i]) : fmt::format("{},\n", path);
      } else if (!draw.times.empty()) {
        text += fmt::format("{},{},{}\n", path, draw.times[i % width], values[i]);
      } else {
        text += fmt::format("{}{}", values[i], (i + 1) % width == 0 ? '\n' : ',');
      }
    }
    write(text);
    text.clear();
  });
}

std::string true_mean(const SharedDistribution& law) {
  try {
    const double mean = law ? law->mean({}) : NAN;
    return std::isnan(mean) ? "" : fmt::format(" (true {:.6g})", mean);
  } catch (const RandomFault&) {
    return "";
  }
}

void print_histogram(const Variates& source, std::uint64_t count) {
  const formula::CompiledDraw& draw = source.draw;
  const std::size_t width = draw.value.rows();
  const auto shown = [&](std::span<const double> values) {
    std::vector<double> kept;
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (draw.is_events ? std::isfinite(values[i]) : draw.times.empty() || (i + 1) % width == 0)
        kept.push_back(values[i]);
    }
    return kept;
  };
  std::vector<double> first_values;
  source.run(std::min<std::uint64_t>(count, 1 + 20'000 / width),
             [&](std::uint64_t /*first*/, std::span<const double> values) {
               std::ranges::copy(shown(values), std::back_inserter(first_values));
             });
  TextHistogram histogram(std::move(first_values), draw.distribution);
  const MomentShape shape{1};
  MomentAdder adder(shape);
  std::vector<Window> sums(shape.windows());
  bool finite = true;
  const std::string cost = source.run(count, [&](std::uint64_t /*first*/, std::span<const double> values) {
    const std::vector<double> kept = shown(values);
    histogram.add(kept);
    std::vector<Window> batch(shape.windows());
    finite = !adder.add(std::array{kept.data()}, 0, kept.size(), batch) && finite;
    for (std::size_t i = 0; i < sums.size(); ++i) sums[i].add(batch[i]);
  });
  const Moments moments(shape, sums);
  if (moments.count() == 0 && finite) return print("no events\n" + cost + "\n");
  const char* what = draw.is_events           ? "event times of all paths"
                     : !draw.times.empty()    ? "ends of the paths"
                     : draw.value.is_vector() ? "elements"
                                              : "variates";
  print(histogram.draw());
  print(finite ? fmt::format("{} {}: mean {:.6g}{}, sd {:.4g}\n", with_commas(moments.count()), what,
                             static_cast<double>(moments.mean(0)), true_mean(draw.distribution),
                             static_cast<double>(sqrt(moments.covariance(0, 0))))
               : "some values are not finite\n");
  print(cost + "\n");
}

std::string write_file(const Variates& source, std::uint64_t count, const std::string& path, SampleFile sample) {
  if (static_cast<double>(count) * source.draw.value.rows() > most_values_in_a_file) {
    refuse("-o takes at most 1e8 values; for more, redirect standard output");
  }
  OutputFile file(path);
  if (file.exists()) refuse("{}: exists already; remove it, or choose another name", printable(path));
  std::string bytes;
  std::string cost;
  if (path.ends_with(".h5") || path.ends_with(".hdf5")) {
    cost = source.run(count, [&](std::uint64_t /*first*/, std::span<const double> values) {
      sample.values.insert(sample.values.end(), values.begin(), values.end());
    });
    bytes = encode_sample_file(sample);
  } else {
    cost = write_csv(source, count, [&](std::string_view text) { bytes += text; });
  }
  file.replace(bytes);
  return cost;
}

}  // namespace

ExitStatus sample_command(const SampleOptions& options) {
  if (options.list) {
    print(distribution_catalogue());
    return ExitStatus::done;
  }
  if (options.distribution.empty()) refuse("name a distribution, such as 'normal(0, 1)'; --list shows them all");
  const std::uint64_t count = count_argument("-n", options.count, 1, most_replications);
  const Seed seed(count_argument("--seed", options.seed, 0, INT64_MAX),
                  generator_named(options.generator).value_or(Generator::philox));
  const Variates source(options, seed);
  if (!options.output.empty()) {
    say(write_file(source, count, options.output,
                   {options.distribution,
                    static_cast<std::int64_t>(seed.number),
                    options.generator,
                    {},
                    source.draw.value.length,
                    source.draw.times}));
  } else if (options.format == "histogram" || (options.format.empty() && isatty(STDOUT_FILENO) == 1)) {
    print_histogram(source, count);
  } else {
    say(write_csv(source, count, print));
  }
  return ExitStatus::done;
}

}  // namespace simbatch
