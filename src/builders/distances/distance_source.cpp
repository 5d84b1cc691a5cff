#include "builders/distances/distance_source.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "builders/hypothesis/observations.hpp"
#include "core/error.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {

void DistanceSource::check_keys(const Setting& section) {
  section.allow(keys::distance_file.names());
  std::ignore = section.flag_or("square_root", false);
  if (section.find("columns") == nullptr) std::ignore = section.at("file");
  if (const Setting* measure = section.find("distance")) {
    std::ignore = measure->choice(distances::measure_names());
  } else {
    for (const char* key : {"samples", "columns"})
      section.forbid(key, "is for a table of features, which also needs a 'distance', such as \"euclidean\"");
  }
  if (section.find("file") == nullptr) section.allow(keys::distance_columns.names());
}

DistanceSource::DistanceSource(const Context& context, const Setting& section, const Table* design,
                               const SampleMatcher* matcher, bool holds_design)
    : context_(context), section_(section) {
  if (holds_design || section.find("file") == nullptr) {
    if (design == nullptr)
      section.at("columns").reject("without a 'file' these are columns of [design], but there is none");
    name_ = fmt::format("{} ([{}])", design->name(), section.key);
    data_.features = columns_as_rows(*design, section.at("columns"));
    columns_.resize(design->rows());
    std::iota(columns_.begin(), columns_.end(), 0);
    return;
  }
  name_ = printable(context.job.resolve(section.at("file")).string());
  if (section.find("distance") == nullptr) {
    read_saved();
  } else {
    LoadedMatrix loaded =
        load_matrix(context.job, section, matcher == nullptr ? Words() : matcher->possible_ids(), context.data);
    data_.features = std::move(loaded.matrix);
    axes_ = loaded.axes;
  }
  if (matcher != nullptr) columns_ = matcher->match(section, axes_, data_);
}

void DistanceSource::refuse_design_columns(Words headings) {
  if (saved_ || section_.find("columns") != nullptr) return;
  const Setting& design = context_.root.at("design");
  const bool holds_design = design.find("file") != nullptr && design.find("sheet") == nullptr &&
                            section_.find("sheet") == nullptr &&
                            context_.job.resolve(design.at("file")) == context_.job.resolve(section_.at("file"));
  // A Mantel test may well take its blocks from what one of its matrices is made of.
  if (holds_design || design.find("model") != nullptr)
    std::ranges::copy(design_headings(design), std::back_inserter(headings));
  const Words& features = data_.features.row_names;
  for (const std::string& heading : headings) {
    if (std::ranges::count(features, heading) == 0) continue;
    section_.at("file").reject(fmt::format(
        "{} is a column of the design, but would also count as a feature in these distances. List the features under "
        "'columns', or the other columns under 'ignore'",
        quote(heading)));
  }
  if (!holds_design) return;
  data_.notes.push_back(fmt::format("The file of [{}] holds the design too. Its distances are made of {}: {}.",
                                    section_.key, counted(features.size(), "feature"), list_words(features)));
}

void DistanceSource::read_saved() {
  LoadedMatrix loaded = load_distances(context_.job, section_, context_.data);
  apply_transform(context_, section_, loaded.matrix);
  saved_.emplace(loaded, name_);
  const Setting* ignored = section_.find("ignore");
  for (const std::string& name : ignored == nullptr ? Words() : ignored->labels()) {
    const Words& names = saved_->names();
    const auto found = std::ranges::find(names, name);
    if (found == names.end())
      ignored->reject(fmt::format("{} has no sample {}{}", name_, quote(name), suggestion(name, names)));
    saved_->leave_out(static_cast<std::size_t>(found - names.begin()));
  }
  data_.features = Matrix(saved_->names().size());
  data_.features.column_names = saved_->names();
  axes_ = {false, saved_->are_named(), true};
}

void DistanceSource::turn_samples_to_columns(const DistanceSource& first) {
  if (axes_.samples_are_columns)
    return section_.forbid("samples", "is not needed: this format says which are the samples");
  const Setting* given = section_.find("samples");
  bool turns = given == nullptr ? section_.find("columns") != nullptr : given->choice({"columns", "rows"}) == 1;
  if (given == nullptr && !turns) {
    const Ids ids(&first != this && first.samples_are_named() ? first.data_.features.column_names : Words());
    turns = axes_.rows_are_named && ids.count_matches(data_.features.row_names) > 0;
    if (turns == (axes_.columns_are_named && ids.count_matches(data_.features.column_names) > 0))
      section_.at("file").reject(
          R"(say which are the samples in this file, with samples = "rows" or samples = "columns")");
  }
  if (!turns) return;
  data_.features.transpose();
  std::swap(axes_.rows_are_named, axes_.columns_are_named);
}

void DistanceSource::match(const DistanceSource& first) {
  turn_samples_to_columns(first);
  const Words& wanted = first.data_.features.column_names;
  const Words& names = data_.features.column_names;
  columns_.resize(wanted.size());
  std::iota(columns_.begin(), columns_.end(), 0);
  if (&first == this) return;
  if (!samples_are_named() || !first.samples_are_named()) {
    if (names.size() != wanted.size())
      refuse("{} has {}, but {} has {}", first.name_, counted(wanted.size(), "sample"), name_, names.size());
    data_.notes.push_back(
        fmt::format("The samples of [{}] are taken in the order of [data], since one has no names.", section_.key));
    return;
  }
  std::ranges::fill(columns_, absent_sample);
  const std::vector<std::size_t> places = Ids(wanted).match(names);
  Words only_here;
  for (std::uint32_t column = 0; column < names.size(); ++column) {
    if (places[column] == Ids::none) only_here.push_back(quote(names[column]));
    if (places[column] != Ids::none) columns_[places[column]] = column;
  }
  Words only_there;
  for (std::size_t place = 0; place < wanted.size(); ++place) {
    if (columns_[place] == absent_sample) only_there.push_back(quote(wanted[place]));
  }
  if (only_here.empty() && only_there.empty()) return;
  const auto line = [](const char* which, const Words& only) {
    return only.empty() ? "" : fmt::format("\n    only in the {}: {}", which, list_words(only));
  };
  refuse(
      "the samples of {} and {} do not match{}{}\n    To leave samples out, list them under 'ignore', or give a "
      "[design]",
      first.name_, name_, line("first", only_there), line("second", only_here));
}

void DistanceSource::keep_features(const Setting& wanted) {
  const Words& names = data_.features.row_names;
  Matrix kept(data_.features.columns());
  kept.row_names = wanted.labels();
  if (kept.row_names.empty()) wanted.reject("name at least one column");
  for (const std::string& name : kept.row_names) {
    const auto found = std::ranges::find(names, name);
    if (found == names.end())
      wanted.reject(
          fmt::format("{} has no numbers under {}{}", name_, quote(name), suggestion_or_choices(name, names)));
    kept.append(data_.features.row(static_cast<std::size_t>(found - names.begin())));
  }
  kept.column_names = std::move(data_.features.column_names);
  data_.features = std::move(kept);
}

distances::Triangle DistanceSource::take(std::span<const std::size_t> rows) {
  const auto count = static_cast<double>(rows.size());
  Matrix::check_size(name_, count, count);
  std::vector<std::uint32_t> columns;
  for (const std::size_t row : rows) columns.push_back(columns_[row]);
  distances::Triangle triangle;
  if (saved_) {
    triangle = saved_->among(columns, context_.data.warnings);
  } else {
    if (const Setting* wanted = section_.find("columns")) keep_features(*wanted);
    apply_transform(context_, section_, data_.features);
    const auto measure = static_cast<distances::Measure>(section_.at("distance").choice(distances::measure_names()));
    triangle = measure_distances(data_.features, columns, measure, name_, context_.data.ranks.for_ranges);
  }
  saved_.reset();
  data_.features = Matrix();
  if (std::ranges::max(triangle.cells()) == 0) refuse("{}: all distances between the samples are 0", name_);
  if (section_.flag_or("square_root", false)) {
    for (double& distance : triangle.cells()) distance = std::sqrt(distance);
  }
  return triangle;
}

std::string describe_distances(const Setting& section) {
  const Setting* measure = section.find("distance");
  return (section.flag_or("square_root", false) ? "square roots of " : "") +
         (measure == nullptr ? std::string("given") : measure->text());
}

}  // namespace simbatch
