#include "builders/bootstrap/compiled_statistic.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "formula/compiler.hpp"
#include "formula/machine.hpp"
#include "inference/own/rewriting.hpp"

namespace simbatch {
namespace {

/// The statistic, and then its standard error if there is a formula for that.
std::vector<formula::Value> add_formulas(formula::Compiler& compiler, const BootstrapFormulas& formulas) {
  compiler.add(formulas.statements);
  std::vector outputs{compiler.value_of(formulas.statistic)};
  if (const auto& error = formulas.standard_error) {
    if (outputs.emplace_back(compiler.value_of(*error)).length != outputs[0].length)
      throw formula::Fault(error->offset, "the standard error must have as many elements as the statistic");
  }
  return outputs;
}

void keep_element(formula::Compiler& compiler, std::uint32_t element, std::vector<formula::Value>& outputs) {
  for (formula::Value& output : outputs) {
    if (element > 0) output = compiler.element_of(output, element);
  }
}

/// The program asks the feed of the present run for x and y, a few elements at a time. So a resample is not stored
/// unless the statistic needs all of it at once.
class FedStatistic : public bootstrap::Statistic {
 public:
  FedStatistic(const BootstrapFormulas& formulas, BootstrapFormulas::Variant variant, bootstrap::Lengths lengths,
               std::size_t most_lanes)
      : formulas_(formulas), variant_(variant), lengths_(lengths) {
    try {
      compile(variant, lengths);
      lanes_ = std::clamp(program_.best_lanes, simd::lane_group, most_lanes);
      machine_.emplace(program_, lanes_);
    } catch (const formula::Fault& fault) {
      failure_ = formulas.texts.explain(fault.offset(), fault.what());
    }
  }

  [[nodiscard]] std::size_t lanes() const override { return lanes_; }
  [[nodiscard]] std::size_t bytes() const override {
    const std::size_t gauged_rows = 8 * std::min(size(), most_for_kept_gauges);
    return 20'000 + ((program_.rows + 1) * lanes_ + gauged_rows * simd::lane_group) * sizeof(double);
  }
  [[nodiscard]] const std::string& failure() const override { return failure_; }
  [[nodiscard]] bool is_compiled() const { return machine_.has_value(); }

  void run(const bootstrap::Feed& feed, Lanes lanes, double* values, double* errors,
           const Interrupt& interrupt) override {
    feed_ = &feed;
    if (machine_ && try_to_run(lanes, interrupt)) {
      std::ranges::copy(machine_->output(0), values);
      if (errors != nullptr) std::ranges::copy(machine_->output(1), errors);
    } else if (machine_ && lanes.count > 1) {
      for (std::size_t lane = 0; lane < lanes.count; ++lane)
        run(feed, {lanes.first + lane, 1}, values + lane, errors == nullptr ? nullptr : errors + lane, interrupt);
    } else {
      std::fill_n(values, lanes.count, NAN);
      if (errors != nullptr) std::fill_n(errors, lanes.count, NAN);
    }
  }

  own::Tolerance tolerance(bool of_error, std::span<const std::vector<double>> sets, double observed) override {
    std::unique_ptr<Gauge>& gauge = gauges_.at(of_error ? 1 : 0);
    own::Tolerance found{1e-13 * std::abs(observed), 1e-13 * std::abs(observed)};
    try {
      if (!gauge && size() <= most_for_gauges) gauge = std::make_unique<Gauge>(compile_shadowed(of_error));
    } catch (const formula::Fault&) {
      // The shadows need more memory than [limits] allows.
      return found;
    }
    if (gauge) found = gauge->gauge.measure(sets, 1, observed);
    if (size() > most_for_kept_gauges) gauge.reset();
    return found;
  }

  std::shared_ptr<const own::Code> summarised(bool is_paired) override {
    if (summarised_) return summarised_;
    std::vector<own::Variable> pooled = variables();
    for (own::Variable& variable : pooled) {
      variable.picks = is_paired || variable.name == "x" ? 1 : 2;
      variable.comes_sorted = variable.comes_crossed = true;
    }
    try {
      return summarised_ = std::make_shared<const own::Code>(compile_with_inputs(pooled, {}));
    } catch (const formula::Fault&) {
      return nullptr;
    }
  }

  BootstrapFormulas::Outlook outlook;

 private:
  /// A gauge holds each vector whole, in all of its lanes.
  static constexpr std::size_t most_for_kept_gauges = 4096;
  static constexpr std::size_t most_for_gauges = 200'000;

  struct Gauge {
    explicit Gauge(own::Code shadowed) : compiled{{}, std::move(shadowed), {}} {}

    own::Compiled compiled;
    own::TieGauge gauge{compiled};
  };

  [[nodiscard]] std::size_t size() const { return std::size_t{lengths_[0]} + lengths_[1]; }

  [[nodiscard]] std::vector<own::Variable> variables() const {
    std::vector<own::Variable> both{{"x", lengths_[0]}, {"y", lengths_[1]}};
    both.resize(formulas_.has_y ? 2 : 1);
    return both;
  }

  /// With the variables as inputs. `rewrite` comes after `own::find_feeds`.
  [[nodiscard]] own::Code compile_with_inputs(const std::vector<own::Variable>& variables,
                                              const formula::Builder::Rewrite& rewrite) const {
    formula::Compiler compiler(formulas_.points[variant_.point], {}, formulas_.limits);
    compiler.forbid_draws();
    std::vector<formula::Value> inputs;
    for (const own::Variable& variable : variables)
      compiler.define(variable.name, inputs.emplace_back(compiler.input(variable.length)));
    own::Code code;
    code.grid = compiler.input(0).place;
    std::vector<formula::Value> outputs = add_formulas(compiler, formulas_);
    keep_element(compiler, variant_.element, outputs);
    code.program = compiler.finish(std::move(outputs), [&](formula::Program& program) {
      code.feeds = own::find_feeds(program, variables, inputs);
      if (rewrite) rewrite(program);
    });
    return code;
  }

  [[nodiscard]] own::Code compile_shadowed(bool of_error) const {
    return compile_with_inputs(variables(), [of_error](formula::Program& program) {
      if (of_error) std::swap(program.outputs[0], program.outputs[1]);
      own::add_shadows(program);
    });
  }

  bool try_to_run(Lanes lanes, const Interrupt& interrupt) {
    try {
      machine_->run(lanes.first, lanes.count, interrupt);
      return true;
    } catch (const formula::Fault& fault) {
      failure_ = formulas_.texts.explain(fault.offset(), fault.what());
      return false;
    }
  }

  void add_variable(formula::Compiler& compiler, std::size_t variable, std::uint32_t length) {
    const std::string name = variable == 0 ? "x" : "y";
    if (length == 0) throw formula::Fault(formulas_.statistic.offset, name + " has no values");
    const formula::Kernel kernel = [this, variable](const formula::Call& call) {
      (*feed_)(variable, call.lanes, call.first_row, {call.out, call.out_rows, call.stride});
    };
    compiler.add_routine(name, kernel, length,
                         {.varies = true,
                          .cost = 2,
                          .name = "resample " + name,
                          .by_rows = true,
                          .rows_together = rows_picked_together,
                          .is_harmless = true});
  }

  void compile(BootstrapFormulas::Variant variant, bootstrap::Lengths lengths) {
    formula::Compiler compiler(formulas_.points[variant.point], {}, formulas_.limits);
    compiler.forbid_draws();
    for (std::size_t variable = 0; variable < (formulas_.has_y ? 2 : 1); ++variable)
      add_variable(compiler, variable, lengths.at(variable));
    std::vector<formula::Value> outputs = add_formulas(compiler, formulas_);
    outlook.length = outputs[0].length;
    if (outputs[0].shape) outlook.names = outputs[0].shape->names;
    keep_element(compiler, variant.element, outputs);
    for (const auto& [offset, doubt] : compiler.doubts()) {
      const std::string placed = formulas_.texts.explain(offset, doubt);
      outlook.doubts.push_back(placed.substr(0, placed.find('\n')));
    }
    program_ = compiler.finish(std::move(outputs));
    outlook.cost = program_.cost;
  }

  const BootstrapFormulas& formulas_;
  BootstrapFormulas::Variant variant_;
  bootstrap::Lengths lengths_;
  std::array<std::unique_ptr<Gauge>, 2> gauges_;
  std::shared_ptr<const own::Code> summarised_;
  formula::Program program_;
  std::optional<formula::Machine> machine_;
  std::size_t lanes_ = simd::lane_group;
  const bootstrap::Feed* feed_ = nullptr;
  std::string failure_;
};

}  // namespace

BootstrapFormulas::Outlook BootstrapFormulas::check(std::size_t point, bootstrap::Lengths lengths) const {
  const FedStatistic compiled(*this, {point, 0}, lengths, simd::lane_group);
  if (!compiled.is_compiled()) refuse("{}", compiled.failure());
  return compiled.outlook;
}

bool BootstrapFormulas::compiles(bootstrap::Lengths lengths) const {
  return FedStatistic(*this, {}, lengths, simd::lane_group).is_compiled();
}

bootstrap::StatisticMaker bootstrap_statistic_maker(const std::shared_ptr<const BootstrapFormulas>& formulas) {
  return [formulas](std::size_t variant, bootstrap::Lengths lengths, std::size_t most_lanes) {
    return std::make_unique<FedStatistic>(*formulas, formulas->variants[variant], lengths, most_lanes);
  };
}

}  // namespace simbatch
