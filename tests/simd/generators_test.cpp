#include <Random123/ars.h>
#include <Random123/philox.h>
#include <random>

#include "simd/ars.hpp"
#include "simd/column.hpp"
#include "simd/philox.hpp"
#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(simd_generators)

std::uint32_t half_of(std::uint64_t word, unsigned half) { return static_cast<std::uint32_t>(word >> (32 * half)); }

template <class Reference>
simd::Block from_random123(simd::CounterLine line, std::uint64_t index) {
  const auto out = Reference()({{half_of(index, 0), half_of(index, 1), half_of(line.draw, 0), half_of(line.draw, 1)}},
                               {{half_of(line.key, 0), half_of(line.key, 1)}});
  return {out[0] + (std::uint64_t{out[1]} << 32U), out[2] + (std::uint64_t{out[3]} << 32U)};
}

void check_kernels(const simd::CounterKernels& kernels, simd::Block (*reference)(simd::CounterLine, std::uint64_t)) {
  std::mt19937_64 random(2);
  for (const std::uint64_t start : {std::uint64_t{0}, (std::uint64_t{1} << 32U) - 7, random()}) {
    const simd::CounterLine line{random(), random()};
    constexpr std::size_t count = 101;
    simd::Bits listed(count);
    std::ranges::generate(listed, std::ref(random));
    std::vector<simd::Bits> words(4, simd::Bits(count));
    std::vector<simd::Column> uniforms(4, simd::Column(count));
    kernels.words(line, start, count, words[0].data());
    kernels.uniforms(line, start, count, uniforms[0].data());
    kernels.words_at(line, listed.data(), count, words[1].data());
    kernels.uniforms_at(line, listed.data(), count, uniforms[1].data());
    kernels.word_pairs(line, listed.data(), count, words[2].data(), words[3].data());
    kernels.uniform_pairs(line, listed.data(), count, uniforms[2].data(), uniforms[3].data());
    for (std::size_t i = 0; i < count; ++i) {
      const simd::Block own = reference(line, listed[i]);
      BOOST_REQUIRE(kernels.block(line, listed[i]) == own);
      const std::array wanted{reference(line, start + i / 2)[i % 2], reference(line, listed[i] / 2)[listed[i] % 2],
                              own[0], own[1]};
      for (std::size_t kind = 0; kind < wanted.size(); ++kind) {
        BOOST_REQUIRE(words[kind][i] == wanted.at(kind));
        BOOST_REQUIRE(uniforms[kind][i] == simd::to_uniform(wanted.at(kind)));
      }
    }
  }
}

template <class Check>
void on_each_aes_unit(Check check) {
  for (const simd::AesUnit unit : simd::available_aes_units()) {
    simd::use_aes_unit(unit);
    BOOST_TEST_CONTEXT("AES unit " << static_cast<int>(unit)) { check(); }
  }
}

BOOST_AUTO_TEST_CASE(philox_gives_the_published_known_answer) {
  on_each_instruction_set([] {
    simd::Bits words(2);
    simd::philox_kernels.words({0x299F31D0A4093822, 0x0370734413198A2E}, 0x85A308D3243F6A88, 2, words.data());
    BOOST_TEST(words[0] == 0x94FDCCEBD16CFE09U);
    BOOST_TEST(words[1] == 0x24126EA15001E420U);
  });
}

BOOST_AUTO_TEST_CASE(philox_equals_random123_also_where_the_counter_carries) {
  on_each_instruction_set([] { check_kernels(simd::philox_kernels, from_random123<r123::Philox4x32_R<10>>); });
}

// Random123 has ARS only for x86. These are its answers there, for any processor.
BOOST_AUTO_TEST_CASE(ars_gives_the_answers_of_random123) {
  on_each_aes_unit([] {
    const auto block = simd::ars_kernels().block;
    BOOST_TEST((block({0x0, 0x0}, 0x0) == simd::Block{0xC45798F3DACF61FF, 0x101E27F3113C7EEB}));
    BOOST_TEST((block({0xFFFFFFFFFFFFFFFF, 0xFFFFFFFFFFFFFFFF}, 0xFFFFFFFFFFFFFFFF) ==
                simd::Block{0xD1121A9C5E39C131, 0x9372482DBA0A9803}));
    BOOST_TEST((block({0x299F31D0A4093822, 0x370734413198A2E}, 0x85A308D3243F6A88) ==
                simd::Block{0xD599DAA5B330966A, 0xB5DE9CFFCA557885}));
  });
}

BOOST_AUTO_TEST_CASE(all_kernels_of_ars_agree_on_all_units) {
  simd::use_aes_unit(simd::AesUnit::portable);
  const auto portable = simd::ars_kernels().block;
  on_each_aes_unit([&] { check_kernels(simd::ars_kernels(), portable); });
}

#if R123_USE_AES_NI
BOOST_AUTO_TEST_CASE(ars_equals_random123_also_where_the_counter_carries) {
  if (simd::available_aes_units().size() == 1) return;
  on_each_aes_unit([] { check_kernels(simd::ars_kernels(), from_random123<r123::ARS4x32_R<7>>); });
}
#endif

BOOST_AUTO_TEST_CASE(uniforms_avoid_both_ends_and_mirror_exactly) {
  BOOST_TEST(simd::to_uniform(0) == 0x1p-53);
  BOOST_TEST(1 - simd::to_uniform(UINT64_MAX) == 0x1p-53);
}

BOOST_AUTO_TEST_SUITE_END()
