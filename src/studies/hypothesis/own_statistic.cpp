#include "studies/hypothesis/own_statistic.hpp"

#include <algorithm>

namespace simbatch {

std::shared_ptr<own::Statistic> read_own_statistic(const Context& context, const Words& built_in) {
  const Setting& chosen = context.root.at("statistic");
  const std::string& text = chosen.text();
  if (std::ranges::count(built_in, text) > 0) return nullptr;
  // A formula needs brackets to make one number of the data, and a misspelt name has none.
  if (text.find_first_of("([{") == std::string::npos) {
    try {
      std::ignore = chosen.choice(built_in);
    } catch (const Error& error) {
      refuse("{}\nA statistic may also be a formula, such as \"median(x){}\".", error.what(),
             context.root.at("kind").text() == "permutation" ? " - median(y)" : "");
    }
  }
  return std::make_shared<own::Statistic>(text, context.parameters,
                                          [place = chosen.place](std::size_t offset, const std::string& message) {
                                            return place.within_string(offset).explain(message);
                                          });
}

std::string name_of_statistic(const Setting& chosen) {
  const std::string_view text = trim(chosen.text());
  return text.size() <= 60 && text == printable(text) ? std::string(text) : "statistic";
}

}  // namespace simbatch
