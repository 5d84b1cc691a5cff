#pragma once

#include "builders/context.hpp"

// One for each kind of job. The keys have been checked against the kind's row in the table of kinds.
namespace simbatch {

std::unique_ptr<Study> build_model(const Context& context);
std::unique_ptr<Study> build_integral(const Context& context);
std::unique_ptr<Study> build_queue(const Context& context);
std::unique_ptr<Study> build_insurance(const Context& context);
std::unique_ptr<Study> build_repair(const Context& context);
std::unique_ptr<Study> build_inventory(const Context& context);
std::unique_ptr<Study> build_plugin(const Context& context);
std::unique_ptr<Study> build_goodness_of_fit(const Context& context);
std::unique_ptr<Study> build_contingency(const Context& context);
std::unique_ptr<Study> build_permutation(const Context& context);
std::unique_ptr<Study> build_poisson_process(const Context& context);
std::unique_ptr<Study> build_permanova(const Context& context);
std::unique_ptr<Study> build_mantel(const Context& context);
std::unique_ptr<Study> build_tail(const Context& context);
std::unique_ptr<Study> build_bootstrap(const Context& context);

}  // namespace simbatch
