#include "inference/fit/separate_tests.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/signals.hpp"
#include "simd/picked_sums.hpp"

namespace simbatch {
namespace {

class SeparateTests : public Battery {
 public:
  SeparateTests(Words names, TestMaker maker, Alternative alternative, Seed seed, std::uint64_t listing_limit)
      : maker_(std::move(maker)), seed_(seed) {
    names_ = std::move(names);
    shape_.alternative = alternative;
    double cost = 0;
    for (std::size_t index = 0; index < names_.size(); ++index) {
      leave_if_signalled();
      const auto test = make(index * sides());
      Observation& observed = observations_.emplace_back(test->observe(listing_limit));
      cost += test->cost();
      if (sides() == 2) {
        observed.p_asymptotic =
            std::min(2 * std::min(observed.p_asymptotic, make(2 * index + 1)->observe(0).p_asymptotic), 1.0);
      }
    }
    shape_.cost_per_tail_and_draw = cost / static_cast<double>(tests());
  }

  [[nodiscard]] std::unique_ptr<NullSampler> sampler() const override;

  [[nodiscard]] NullSample null_sample(std::size_t index, std::size_t draws) const override {
    const auto test = make(index * sides());
    NullSample sample{{}, test->threshold(), test->is_absolute()};
    Batch scores;
    for (std::size_t first = 0; first < draws; first += batch_size) {
      const Lanes lanes = Lanes{0, draws}.batch_from(first);
      try {
        test->simulate({stream(index * sides()), 0, lanes}, scores.data(), Interrupt());
      } catch (const Error&) {
        // The picture goes without. If the run meets this fault, it says so.
        return {};
      }
      sample.scores.insert(sample.scores.end(), scores.begin(), scores.begin() + lanes.count);
    }
    return sample;
  }
  [[nodiscard]] Walks walks(std::size_t tail) const override {
    return maker_.walks(tail / sides(), direction_of_tail(shape_.alternative, tail));
  }

  [[nodiscard]] std::unique_ptr<Test> make(std::size_t tail) const {
    return maker_.test(tail / sides(), direction_of_tail(shape_.alternative, tail));
  }

  [[nodiscard]] Stream stream(std::size_t tail) const { return Stream::named(seed_, "test " + names_[tail / sides()]); }

 private:
  TestMaker maker_;
  Seed seed_;
};

class Sampler : public NullSampler {
 public:
  explicit Sampler(const SeparateTests& tests) : tests_(tests) {}

  void prepare(std::span<const Range> draws) override { lanes_ = {draws.front().begin, draws.front().size()}; }

  void mark(std::span<const std::uint32_t> tails, Marks* marks, const Interrupt& interrupt) override {
    for (std::size_t i = 0; i < tails.size(); ++i) {
      Test& test = test_of(tails[i]);
      test.simulate({stream_, 0, lanes_}, scores_.data(), interrupt);
      marks[i] = {};
      simd::mark_reached(scores_.data(), test.threshold(), lanes_.count, marks[i].data());
    }
  }

  Listed list(std::size_t tail, Range outcomes, const Interrupt& interrupt) override {
    return test_of(tail).list(outcomes, interrupt);
  }

 private:
  Test& test_of(std::size_t tail) {
    if (!test_ || tail != tail_) {
      test_ = tests_.make(tail);
      stream_ = tests_.stream(tail);
      tail_ = tail;
    }
    return *test_;
  }

  const SeparateTests& tests_;
  Lanes lanes_;
  std::size_t tail_ = 0;
  std::unique_ptr<Test> test_;
  Stream stream_;
  Batch scores_{};
};

std::unique_ptr<NullSampler> SeparateTests::sampler() const { return std::make_unique<Sampler>(*this); }

}  // namespace

std::unique_ptr<Battery> separate_tests(Words names, TestMaker maker, Alternative alternative, Seed seed,
                                        std::uint64_t listing_limit) {
  return std::make_unique<SeparateTests>(std::move(names), std::move(maker), alternative, seed, listing_limit);
}

}  // namespace simbatch
