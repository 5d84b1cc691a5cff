#include <cmath>
#include <fstream>

#include "store/output_file.hpp"
#include "store/result_file.hpp"
#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(store_files)

std::string content_of(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

ResultFile sample_file() {
  ResultFile file{
      .simbatch_version = "1", .job_text = "kind = 'é'", .identity = {{{"seed", "0"}}, {}, 1}, .shard = {1, 3}};
  file.results.add("name", "", Words{"β", std::string(300, 'x')});
  file.results.add("estimate", "", std::vector{0.1 + 0.2, static_cast<double>(NAN)});
  file.results.add("count", "", Integers{INT64_MAX, 0});
  file.progress.state = {77, {{"sums", {0x1122334455667788, -2}}}};
  file.progress.open =
      OpenRound{{1, {77, 99}, true}, RangeSet(std::vector<Range>{{1, 4}, {9, 10}}), {{5, 6}, {{7, 8}}}};
  return file;
}

BOOST_FIXTURE_TEST_CASE(a_file_reads_back_as_written, TemporaryFolder) {
  const ResultFile file = sample_file();
  OutputFile(path / "r.h5").replace(encode_result_file(file, file.progress));
  const ResultFile read = read_result_file(path / "r.h5");
  BOOST_TEST(same_bits(read.results, file.results));
  BOOST_TEST(read.job_text == file.job_text);
  BOOST_TEST((read.progress.state == file.progress.state));
  BOOST_TEST((read.progress.open->pending.ranges() == file.progress.open->pending.ranges()));
  BOOST_TEST((read.progress.open->tally.records == file.progress.open->tally.records));
  BOOST_TEST(std::distance(std::filesystem::directory_iterator(path), {}) == 1);
}

BOOST_FIXTURE_TEST_CASE(damage_is_noticed, TemporaryFolder) {
  const ResultFile file = sample_file();
  const std::string whole = encode_result_file(file, file.progress);
  std::string flipped = whole;
  flipped[flipped.find("\x88\x77\x66\x55")] ^= 1;
  for (const auto& [bytes, cause] : std::map<std::string, std::string>{{flipped, "checksum"},
                                                                       {whole.substr(0, whole.size() / 2), "truncated"},
                                                                       {"notes", "not a simbatch result"}}) {
    OutputFile(path / "r.h5").replace(bytes);
    BOOST_TEST(mentions(error_of([&] { read_result_file(path / "r.h5"); }), {"r.h5", cause}));
  }
}

BOOST_FIXTURE_TEST_CASE(an_output_has_one_writer, TemporaryFolder) {
  OutputFile first(path / "r.h5");
  BOOST_TEST(mentions(error_of([&] { OutputFile(path / "r.h5"); }), {"another run"}));
  // As a second run would, where locks do not work.
  std::ofstream(path / "r.h5") << "theirs";
  BOOST_TEST(mentions(error_of([&] { first.replace("ours"); }), {"another run"}));
  BOOST_TEST(content_of(path / "r.h5") == "theirs");
}

BOOST_FIXTURE_TEST_CASE(a_link_stays_a_link, TemporaryFolder) {
  std::filesystem::create_symlink("target.h5", path / "link.h5");
  OutputFile(path / "link.h5").replace("bytes");
  BOOST_TEST(std::filesystem::is_symlink(path / "link.h5"));
  BOOST_TEST(content_of(path / "target.h5") == "bytes");
}

BOOST_AUTO_TEST_SUITE_END()
