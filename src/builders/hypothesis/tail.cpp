#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "builders/builders.hpp"
#include "builders/estimates/model_data.hpp"
#include "builders/estimates/texts.hpp"
#include "builders/hypothesis/test_plan.hpp"
#include "core/error.hpp"
#include "core/signals.hpp"
#include "formula/compiler.hpp"
#include "formula/machine.hpp"
#include "inference/tail/tail_pilot.hpp"
#include "inference/tail/tail_test.hpp"
#include "simd/arithmetic.hpp"

namespace simbatch {
namespace {

/// What it takes to compile a job's model, which splitting does anew for each repeat.
struct TailText {
  Texts texts;
  std::vector<formula::Statement> statements;
  formula::Expression statistic;
  formula::Expression observed;
  formula::Constants constants;
  Seed seed;
  formula::Limits limits;
};

struct TailProgram {
  TailProgram(const TailText& text, const std::shared_ptr<Steering>& steering,
              const formula::Builder::Rewrite& rewrite = {})
      : sampling(text.seed) {
    sampling.steering = steering;
    text.texts.checked([&] {
      formula::Compiler compiler(text.constants, text.seed, text.limits);
      compiler.sample_with(sampling, {});
      compiler.add(text.statements);
      const formula::Value statistic = compiler.value_of(text.statistic);
      if (statistic.is_vector())
        throw formula::Fault(text.statistic.offset, "the statistic must be one number, such as the max of this vector");
      if (statistic.is_constant())
        throw formula::Fault(text.statistic.offset, "the statistic does not depend on any draw of the model");
      observed = checked_observation(compiler.value_of(text.observed), text.observed.offset);
      for (const auto& [offset, doubt] : compiler.doubts()) {
        const std::string placed = text.texts.explain(offset, doubt);
        doubts.push_back(placed.substr(0, placed.find('\n')));
      }
      program = compiler.finish({statistic}, rewrite);
    });
  }

  static double checked_observation(const formula::Value& value, std::size_t offset) {
    if (!value.is_constant()) throw formula::Fault(offset, "the observed value cannot depend on a draw or a loop");
    if (value.is_vector())
      throw formula::Fault(offset, "the observed value must be one number; for several, use [sweep]");
    if (!std::isfinite(value.constant)) throw formula::Fault(offset, "the observed value must be a finite number");
    return value.constant;
  }

  Sampling sampling;
  formula::Program program;
  double observed = 0;
  Words doubts;
};

class FormulaNullModel : public tail::NullModel {
 public:
  FormulaNullModel(std::shared_ptr<const TailText> text, std::shared_ptr<const TailProgram> compiled)
      : text_(std::move(text)), compiled_(std::move(compiled)), machine_(compiled_->program, lanes()) {}

  void run(std::uint64_t first, std::size_t count, double* statistics, const Interrupt& interrupt) override {
    for (std::size_t done = 0; done < count; done += lanes()) {
      const std::size_t part = std::min(lanes(), count - done);
      compiled_->sampling.open(account_, first + done, part);
      try {
        machine_.run(first + done, part, interrupt, &account_);
      } catch (const formula::Fault& fault) {
        fail_at(fault.offset(), fault.what());
      }
      const std::span<const double> values = machine_.output(0);
      if (const std::size_t lane = simd::first_outside(values.data(), -HUGE_VAL, HUGE_VAL, part); lane < part)
        fail_at(text_->statistic.offset, RandomFault(first + done + lane, "the statistic is NaN").what());
      std::ranges::copy(values, statistics + done);
    }
  }

 private:
  [[nodiscard]] std::size_t lanes() const { return std::min(compiled_->program.best_lanes, batch_size); }

  [[noreturn]] void fail_at(std::size_t offset, std::string message) const {
    if (!compiled_->sampling.steering) fail("{}", text_->texts.explain(offset, message));
    // A particle's number would mean nothing to the reader.
    if (message.starts_with("in replication ")) message.erase(0, message.find(", ") + 2);
    fail(
        "{}\nSplitting draws far out in the tails. If the model is not meant for such values, `truncate` their "
        "distribution.",
        text_->texts.explain(offset, "during splitting, " + message));
  }

  std::shared_ptr<const TailText> text_;
  std::shared_ptr<const TailProgram> compiled_;
  formula::Machine machine_;
  Account account_;
};

/// Nothing if the model fails in these replications.
std::span<const double> try_batch(const TailProgram& compiled, formula::Machine& machine, Lanes lanes) {
  Account account;
  compiled.sampling.open(account, lanes.first, lanes.count);
  try {
    machine.run(lanes.first, lanes.count, Interrupt(leave_if_signalled), &account);
  } catch (const formula::Fault&) {
    return {};
  }
  return machine.output(0);
}

/// Replications beside their shadows. It ends at a fault of the model, which the run itself will name.
std::vector<tail::Shadowed> run_pilot(const TailText& text, const TailProgram& plain) {
  constexpr std::size_t lanes = simd::lane_group;
  const TailProgram shadowed(text, nullptr, tail::add_shadows_to_model);
  std::optional<formula::Machine> machine(std::in_place, shadowed.program, lanes);
  std::vector<tail::Shadowed> pilot;
  bool has_shadows = true;
  for (std::uint64_t first = 0; first < (plain.program.cost < 1e4 ? 1024U : 256U); first += lanes) {
    const std::span<const double> values = try_batch(has_shadows ? shadowed : plain, *machine, {first, lanes});
    if (values.empty()) {
      // A shadow may have left the range of a parameter. The errors then have to be guessed.
      if (!std::exchange(has_shadows, false)) break;
      machine.emplace(plain.program, lanes);
    }
    for (std::size_t lane = 0; lane < values.size(); lane += 2)
      pilot.push_back({values[lane], has_shadows ? values[lane + 1] : values[lane] * (1 + 2e-13)});
  }
  return pilot;
}

tail::NullModelMaker null_model_maker(const std::shared_ptr<const TailText>& text,
                                      const std::shared_ptr<const TailProgram>& plain) {
  return [text, plain](const std::shared_ptr<Steering>& steering) {
    return std::make_unique<FormulaNullModel>(text, steering ? std::make_shared<TailProgram>(*text, steering) : plain);
  };
}

}  // namespace

std::unique_ptr<Study> build_tail(const Context& context) {
  const Setting& root = context.root;
  const auto text = std::make_shared<TailText>();
  text->statements = text->texts.statements(root.at("model"));
  const std::string& statistic = root.at("statistic").text();
  text->statistic = text->texts.expression(root.at("statistic"));
  if (root.at("observed").is_list()) root.at("observed").reject("give one number; for several, use [sweep]");
  text->observed = text->texts.expression(root.at("observed"));
  text->constants = context.parameters;
  if (const Setting* data = root.find("data")) add_data_columns(context, *data, text->statements, text->constants);
  text->seed = context.seed;
  text->limits = read_limits(root.find("limits"));
  const auto plain = std::make_shared<const TailProgram>(*text, nullptr);

  TestPlan plan = read_plan(context, statistic, false);
  plan.title = "the tail of " + quote(statistic);
  plan.notes = plain->doubts;
  plan.rules["sigma"] = "the standard normal deviate whose upper tail is the p-value";
  Alternative alternative = Alternative::greater;
  if (root.find("alternative") != nullptr) {
    alternative = read_alternative(context, plan);
  } else {
    root.forbid("two_sided", "goes with alternative = \"two_sided\"");
    plan.rules["alternative"] = "greater";
  }
  const tail::Ties ties = tail::judge_pilot(run_pilot(*text, *plain), plain->observed, alternative, plan.notes);
  const TestMaker maker =
      tail::tail_test(null_model_maker(text, plain), plain->observed, ties, 1 + plain->program.cost / 3);
  // A draw that cannot be moved is refused now, and not after all the plain draws.
  if (plan.splitting) maker.walks(0, Alternative::greater);
  auto battery = separate_tests({single_name(context, statistic)}, maker, alternative, context.seed, 0);
  return finish_test_study(context, std::move(battery), std::move(plan));
}

}  // namespace simbatch
