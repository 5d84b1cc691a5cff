#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "builders/estimates/texts.hpp"
#include "formula/program.hpp"
#include "inference/bootstrap/resampled_statistic.hpp"

namespace simbatch {

/// A bootstrap's formulas. Each size of data set gets a program of its own.
struct BootstrapFormulas {
  struct Variant {
    std::size_t point = 0;
    /// From 1, or 0 if the statistic is a number.
    std::uint32_t element = 0;
  };

  struct Outlook {
    /// As in `formula::Value`.
    std::uint32_t length = 0;
    /// Of the elements, if they have any, as those of a fit do.
    Words names;
    double cost = 0;
    Words doubts;
  };

  /// Compiles the statistic at a point, and refuses the job if that fails.
  [[nodiscard]] Outlook check(std::size_t point, bootstrap::Lengths lengths) const;
  [[nodiscard]] bool compiles(bootstrap::Lengths lengths) const;

  Texts texts;
  std::vector<formula::Statement> statements;
  formula::Expression statistic;
  std::optional<formula::Expression> standard_error;
  bool has_y = false;
  formula::Limits limits;
  /// The parameters at each point of the sweep.
  std::vector<formula::Constants> points;
  std::vector<Variant> variants;
};

bootstrap::StatisticMaker bootstrap_statistic_maker(const std::shared_ptr<const BootstrapFormulas>& formulas);

}  // namespace simbatch
