#include "formula/draws.hpp"

#include <fmt/format.h>

namespace simbatch::formula {

Draw draw_for(const Call& call, Stream stream, std::optional<std::uint32_t> element) {
  // The last of the passes and the element numbers the draw, and those before it choose the stream.
  std::span<const std::uint32_t> passes = call.passes;
  if (!element && !passes.empty()) {
    element = passes.back();
    passes = passes.first(passes.size() - 1);
  }
  for (const std::uint32_t pass : passes) stream = stream.child(pass);
  return {stream, element.value_or(0), call.lanes, call.effort};
}

CompiledDistribution of_family_with(const char* name, std::vector<Value> parameters) {
  FamilyCall call{find_family(name)};
  for (std::size_t i = 0; i < parameters.size(); ++i) {
    const Value& parameter = parameters[i];
    call.parameters.at(i) = parameter.is_constant() && !parameter.is_vector() ? Given{parameter.constant} : Given{0, i};
    call.names.at(i) = call.family->parameters[i].names.front();
  }
  return {of_family(call), std::move(parameters)};
}

std::shared_ptr<const Source> add_source(Builder& builder, const CompiledDistribution& compiled, Stream stream,
                                         std::uint32_t length, bool is_hidden, std::optional<std::uint32_t> rank) {
  // Where there is no variance reduction, the source keeps a plain sampling of its own.
  const auto own = builder.sampling == nullptr ? std::make_shared<Sampling>(stream.as_seed()) : nullptr;
  try {
    return {own,
            &(own ? *own : *builder.sampling)
                 .add({builder.site, compiled.distribution, std::max(length, 1U), builder.in_loop(), is_hidden, rank},
                      compiled.proposal)};
  } catch (const RandomFault& fault) {
    throw Fault(builder.offset, fault.what());
  }
}

Value draw_from(Builder& builder, CompiledDistribution compiled, Stream stream, std::uint32_t length, bool is_hidden,
                std::optional<std::uint32_t> rank) {
  const auto source = add_source(builder, compiled, stream, length, is_hidden, rank);
  return draw_from(builder, source, std::move(compiled.varying), stream, length);
}

Value draw_from(Builder& builder, const std::shared_ptr<const Source>& source, std::vector<Value> parameters,
                Stream stream, std::uint32_t length) {
  const bool rows_are_alike = length > 1 && std::ranges::none_of(parameters, &Value::is_vector);
  const Kernel kernel = [source, stream, length, rows_are_alike](const Call& call) {
    const Draw first = draw_for(call, stream, length == 0 ? std::nullopt : std::optional(call.first_row));
    std::vector<simd::Operand> varying;
    if (rows_are_alike && source->prefers_rows(call.lanes.count)) {
      gather_varying(call.inputs, 0, 0, varying);
      return source->sample_rows(first, varying, {call.out, call.out_rows, call.stride});
    }
    Batch log_weights;
    for (std::uint32_t row = 0; row < call.out_rows; ++row) {
      for (std::size_t begin = 0; begin < call.lanes.count; begin += batch_size) {
        Draw draw = first.numbered(first.number + row).on(call.lanes.batch_from(begin));
        // Within nested loops, the passes have no order that is the same in every replication.
        source->locate(draw,
                       call.passes.empty()       ? 0
                       : call.passes.size() == 1 ? call.passes[0]
                                                 : UINT64_MAX,
                       call.first_row + row);
        gather_varying(call.inputs, row, begin, varying);
        try {
          if (source->is_steered())
            source->steer(variate_id(source->number(), call.passes, row), draw, varying, call.row(row) + begin);
          else
            source->sample(draw, varying, call.row(row) + begin, log_weights.data());
        } catch (const LaneFault& fault) {
          throw RandomFault(draw.lanes.replication(fault.lane), fault.message);
        }
        if (source->is_weighted() || source->is_watched())
          source->enter(*call.effort->account, draw.lanes, call.row(row) + begin, log_weights.data());
      }
    }
  };
  const Distribution& distribution = *source->site().distribution;
  const bool is_constant = distribution.is_constant();
  // A sampler that takes rows has no limit on its attempts, so it cannot fail.
  const bool is_harmless = is_constant && distribution.takes_rows();
  // Weights are summed, and steered variates numbered, in the order of the model's lines.
  const bool is_plain = !source->is_weighted() && (builder.sampling == nullptr || !builder.sampling->steering);
  return builder.emit(kernel, std::move(parameters), length,
                      {.varies = true,
                       .checks = !is_constant,
                       .cost = source->cost(),
                       .name = "draw " + builder.site,
                       .by_rows = is_plain,
                       .is_harmless = is_harmless});
}

CompiledDraw compile_draw(Expressions& expressions, const Expression& expression, Stream stream, std::uint32_t length,
                          const Expression* proposal) {
  CompiledDraw draw;
  if (expression.kind == Expression::Kind::call && names_a_vector_draw(expression.name)) {
    draw = compile_vector_draw(expressions, expression, stream, length);
  } else {
    CompiledDistribution compiled = compile_distribution(expressions, expression, proposal);
    const std::uint32_t of_parameters = common_length(compiled.varying, expression.offset);
    if (compiled.distribution->is_constant() && length == 0) draw.distribution = compiled.distribution;
    expressions.builder.offset = expression.offset;
    draw.value =
        draw_from(expressions.builder, std::move(compiled), stream, of_parameters > 0 ? of_parameters : length, false);
  }
  if (length > 0 && draw.value.length != length) {
    throw Fault(expression.offset,
                fmt::format("this draws {}, but {} are asked for", counted(draw.value.length, "element"), length));
  }
  return draw;
}

}  // namespace simbatch::formula
