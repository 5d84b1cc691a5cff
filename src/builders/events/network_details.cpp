#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <functional>

#include "builders/events/network_reader.hpp"
#include "keys/job_keys.hpp"

// The outputs that say more than an average: quantiles and histograms over customers, profiles, and flows.
namespace simbatch {

namespace {

constexpr std::size_t most_detail_columns = 200'000;
constexpr std::size_t most_slices = 1000;

class DetailReader {
 public:
  DetailReader(const ModelRequest& job, QueueModel& model)
      : job_(job),
        read_(job, model),
        model_(model),
        network_(model.network),
        averages_(model.outputs),
        width_(model.columns) {}

  /// In the order of their columns.
  void read() {
    if (const Setting* given = job_.root.find("profile")) read_profile(*given);
    if (const Setting* given = job_.root.find("customer_quantiles")) read_quantiles(*given);
    if (const Setting* given = job_.root.find("customer_histogram")) read_histograms(*given, "");
    if (job_.root.flag_or("flows", !network_.is_plain)) add_flows();
    if (model_.columns > width_) network_.details = std::move(details_);
  }

 private:
  /// Returns the first.
  std::size_t new_columns(std::size_t count, const Setting& asking) {
    if (model_.columns + count > width_ + most_detail_columns)
      asking.reject(fmt::format("for a network of this size that takes more than {} sums; ask for less",
                                with_commas(most_detail_columns)));
    return std::exchange(model_.columns, model_.columns + count);
  }

  static bool is_of_single_values(const Output& output) {
    const std::size_t measure = output.column % Measures::count;
    return output.per && (measure == Measures::wait || measure == Measures::time);
  }

  const Output& average_named(const std::string& name, const Place& place,
                              const std::function<bool(const Output&)>& suits) const {
    Words names;
    for (const Output& output : averages_) {
      if (suits(output) && names.emplace_back(output.name) == name) return output;
    }
    refuse("{}", place.explain(fmt::format("there is no such output as {} for this{}", quote(name),
                                           suggestion_or_choices(name, names))));
  }

  void read_profile(const Setting& given) {
    if (given.is_table()) given.allow(keys::profile.names());
    const auto find = [&](const char* key) { return given.is_table() ? given.find(key) : nullptr; };
    details_.width = read_.positive(given.is_table() ? given.at("width") : given);
    const auto warmup = job_.find("warmup");
    if (find("period") != nullptr)
      details_.period = read_.positive(*find("period"));
    else if (!network_.closes() || (warmup && warmup->is_text() && warmup->text() == "auto"))
      given.reject(
          "without a fixed 'close' a profile needs a 'period', such as the length of a day: profile = { width = 1, "
          "period = 24 }");
    const double slices =
        std::ceil((find("period") != nullptr ? details_.period : network_.close) / details_.width * (1 - 1e-12));
    if (slices > most_slices || (network_.closes() && network_.close / details_.width > 1e8))
      given.reject(
          fmt::format("a profile has at most {} slices, and a replication passes through at most 1e8; give a greater "
                      "'width' or a 'period'",
                      with_commas(most_slices)));
    details_.slices = static_cast<std::size_t>(slices);
    new_columns(details_.slices * width_, given);
    std::vector<const Output*> chosen;
    if (const Setting* listed = find("outputs")) {
      for (const std::string& name : listed->labels())
        chosen.push_back(
            &average_named(name, listed->place, [](const Output& output) { return output.per.has_value(); }));
    } else {
      for (const Output& output : averages_) {
        if (output.name == "wait" || output.name == "queue_length" || output.name == "number_in_system" ||
            output.name.ends_with(".utilization"))
          chosen.push_back(&output);
      }
    }
    for (const Output* average : chosen) {
      for (std::size_t slice = 0; slice < details_.slices; ++slice) {
        const double start = static_cast<double>(slice) * details_.width;
        if (find("period") == nullptr && start + details_.width <= network_.warmup) continue;
        Output& output = add_detail(*average, fmt::format("at.{:.10g}", start), average->column + (1 + slice) * width_);
        *output.per += (1 + slice) * width_;
      }
    }
  }

  /// No stopping rule waits for it unless it is named.
  Output& add_detail(const Output& average, const std::string& name, std::size_t column) {
    Output& output = model_.outputs.emplace_back(average);
    output.name += "." + name;
    output.column = column;
    output.detail_of = average.name;
    output.is_target = false;
    return output;
  }

  void read_quantiles(const Setting& given) {
    std::vector<double> probabilities;
    for (const Setting& item : given.is_list() ? std::span(given.items()) : std::span(&given, 1)) {
      if (std::ranges::count(probabilities, item.fraction()) > 0) item.reject("this quantile is listed twice");
      probabilities.push_back(item.fraction());
    }
    for (const Output& average : averages_) {
      for (const double p : is_of_single_values(average) ? probabilities : std::vector<double>()) {
        const std::size_t column = new_columns(Ladder::size + 1, given);
        Output& output = add_detail(average, fmt::format("customers.q{}", p), column);
        output.ladder = details_.scales.size();
        output.is_target = true;
        details_.scales.push_back({average.column, column, {}, p});
      }
    }
  }

  /// TOML makes tables of a key such as desk.wait, and `name` is the way so far.
  void read_histograms(const Setting& given, const std::string& name) {
    if (given.is_table()) {
      for (const Setting& entry : given.entries())
        read_histograms(entry, name.empty() ? entry.key : name + "." + entry.key);
      return;
    }
    const Output& average = average_named(name.empty() ? "wait" : name, given.key_place, is_of_single_values);
    const formula::Value value = job_.value(given);
    std::vector<double> edges(value.elements().begin(), value.elements().end());
    if (!std::ranges::all_of(edges, [](double edge) { return edge >= 0 && edge < HUGE_VAL; }) ||
        edges.size() > most_slices || std::ranges::adjacent_find(edges, std::greater_equal()) != edges.end())
      given.reject("give the upper ends of up to 1,000 bins. They rise, and are finite and not negative");
    const std::size_t column = new_columns(edges.size() + 1, given);
    for (std::size_t bin = 0; bin <= edges.size(); ++bin) {
      const double lower = bin == 0 ? 0 : edges[bin - 1];
      add_detail(average,
                 bin < edges.size() ? fmt::format("customers.{:.10g}_to_{:.10g}", lower, edges[bin])
                                    : fmt::format("customers.over_{:.10g}", lower),
                 column + bin)
          .most = 1;
    }
    // A wait is a difference of times, and so is rounded.
    for (double& edge : edges) edge *= 1 + 1e-9;
    details_.scales.push_back({average.column, column, std::move(edges)});
  }

  void add_flows_from(const std::string& name, std::vector<std::uint32_t> places, bool is_shown) {
    std::ranges::sort(places);
    std::vector<Details::Flow>& flows = details_.flows.emplace_back();
    for (const std::uint32_t place : places) {
      flows.push_back({place, model_.columns++});
      if (!is_shown) continue;
      model_.outputs.push_back({.name = name + ".to." + (place == Route::exit ? "exit" : network_.stations[place].name),
                                .column = flows.back().column,
                                .per = Measures::span,
                                .is_target = false,
                                .least = 0});
    }
  }

  /// From a station with one way on, the flow is the throughput.
  void add_flows() {
    for (const Station& station : network_.stations)
      add_flows_from(station.name, station.route.places, !station.route.is_fixed());
    for (const CustomerSource& source : network_.sources)
      add_flows_from(source.name, source.route.places, !source.is_closed);
  }

  const ModelRequest& job_;
  EventReader read_;
  QueueModel& model_;
  Network& network_;
  const std::vector<Output> averages_;
  std::size_t width_;
  Details details_;
};

}  // namespace

void read_details(const ModelRequest& job, QueueModel& model) { DetailReader(job, model).read(); }

}  // namespace simbatch
