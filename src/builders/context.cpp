#include "builders/context.hpp"

namespace simbatch {

Context::Context(const Job& whole_job, DataSource& source) : job(whole_job), root(job.root), data(source) {
  if (const Setting* given = root.find("seed")) seed.number = given->count(0, INT64_MAX);
  if (const Setting* given = root.find("generator"))
    seed.generator = static_cast<Generator>(given->choice(Words(generator_names.begin(), generator_names.end())));
  replications = root.at("replications").count(1, most_replications);
  if (const Setting* given = root.find("confidence")) confidence = given->fraction();
  if (root.find("sweep") == nullptr && root.find("parameters") != nullptr) bind(root.at("parameters"));
}

formula::Limits read_limits(const Setting* table, const keys::KeyTable& known) {
  formula::Limits limits;
  if (table == nullptr) return limits;
  table->allow(known.names());
  if (const Setting* given = table->find("iterations")) limits.iterations = given->count(1, 4'000'000'000);
  if (const Setting* given = table->find("attempts")) limits.attempts = given->count(1, 100'000'000);
  if (const Setting* given = table->find("vector_length")) limits.vector_length = given->count(1, 10'000'000);
  if (const Setting* given = table->find("memory")) limits.memory = given->count(1'000'000, 1'000'000'000'000);
  return limits;
}

}  // namespace simbatch
