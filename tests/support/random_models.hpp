#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "random/seed.hpp"

// Random models, each as text and as plain scalar code. That code uses neither the parser nor the compiler, so it is a
// second opinion on both.
namespace simbatch::testing {

/// One replication, as it goes through a model.
struct Replication {
  Seed seed;
  std::uint64_t number = 0;
  std::map<std::string, std::vector<double>> variables;
  /// For each open loop, the passes before this one.
  std::vector<std::uint32_t> passes;
};

struct RandomStatements {
  std::string text;
  std::function<void(Replication&)> run;
};

/// It sets the numbers a, b, c and d, the vectors V and W, and the truths M. Its values stay finite and its loops end.
RandomStatements random_model(unsigned number);

}  // namespace simbatch::testing
