#include "studies/bootstrap/compiled_statistic.hpp"

#include <algorithm>
#include <cmath>

#include "formula/compiler.hpp"
#include "formula/machine.hpp"

namespace simbatch {
namespace {

/// The program asks the feed of the present run for x and y, a few elements at a time. So a resample is not stored
/// unless the statistic needs all of it at once.
class FedStatistic : public bootstrap::Statistic {
 public:
  FedStatistic(const BootstrapFormulas& formulas, BootstrapFormulas::Variant variant, bootstrap::Lengths lengths,
               std::size_t most_lanes)
      : formulas_(formulas) {
    try {
      compile(variant, lengths);
      lanes_ = std::clamp(program_.best_lanes, simd::lane_group, most_lanes);
      machine_.emplace(program_, lanes_);
    } catch (const formula::Fault& fault) {
      failure_ = formulas.texts.explain(fault.offset(), fault.what());
    }
  }

  [[nodiscard]] std::size_t lanes() const override { return lanes_; }
  [[nodiscard]] std::size_t bytes() const override { return 20'000 + (program_.rows + 1) * lanes_ * sizeof(double); }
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

  BootstrapFormulas::Outlook outlook;

 private:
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
    compiler.add(formulas_.statements);
    std::vector outputs{compiler.value_of(formulas_.statistic)};
    outlook.length = outputs[0].length;
    if (outputs[0].shape) outlook.names = outputs[0].shape->names;
    if (const auto& error = formulas_.standard_error) {
      if (outputs.emplace_back(compiler.value_of(*error)).length != outlook.length)
        throw formula::Fault(error->offset, "the standard error must have as many elements as the statistic");
    }
    for (formula::Value& output : outputs) {
      if (variant.element > 0) output = compiler.element_of(output, variant.element);
    }
    for (const auto& [offset, doubt] : compiler.doubts()) {
      const std::string placed = formulas_.texts.explain(offset, doubt);
      outlook.doubts.push_back(placed.substr(0, placed.find('\n')));
    }
    program_ = compiler.finish(std::move(outputs));
    outlook.cost = program_.cost;
  }

  const BootstrapFormulas& formulas_;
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
