#pragma once

#include "formula/distributions.hpp"

namespace simbatch::formula {

/// The forms that draw a whole vector, such as a shuffle or a path.
std::vector<Form> vector_draw_forms();
bool names_a_vector_draw(std::string_view name);

struct CompiledDraw {
  Value value;
  /// If the value is one number with constant parameters.
  SharedDistribution distribution;
  /// For a path, the time of each element.
  std::vector<double> times;
  /// The elements are a process's event times, followed by infinity.
  bool is_events = false;
};

/// What stands after `~`. `length` is the count of draws asked for in square brackets, or 0.
CompiledDraw compile_draw(Expressions& expressions, const Expression& expression, Stream stream, std::uint32_t length,
                          const Expression* proposal = nullptr);

/// `length` independent draws, or one number for a length of 0. See `Site` for `is_hidden` and `rank`.
Value draw_from(Builder& builder, CompiledDistribution compiled, Stream stream, std::uint32_t length, bool is_hidden,
                std::optional<std::uint32_t> rank = std::nullopt);
/// The same in two steps, for a caller that has a quicker way for some sources.
std::shared_ptr<const Source> add_source(Builder& builder, const CompiledDistribution& compiled, Stream stream,
                                         std::uint32_t length, bool is_hidden,
                                         std::optional<std::uint32_t> rank = std::nullopt);
Value draw_from(Builder& builder, const std::shared_ptr<const Source>& source, std::vector<Value> parameters,
                Stream stream, std::uint32_t length);

/// A family by its name, with all its parameters in order.
CompiledDistribution of_family_with(const char* name, std::vector<Value> parameters);

/// The draw of one element in the pass that `call` is in. It depends on the passes of the replication's own loops
/// alone.
Draw draw_for(const Call& call, Stream stream, std::optional<std::uint32_t> element);

CompiledDraw compile_vector_draw(Expressions& expressions, const Expression& call, Stream stream, std::uint32_t length);

}  // namespace simbatch::formula
