// Saving and loading. CI runs this under AddressSanitizer and UBSan, which judge the fuzzing.
#include <sstream>

#include "check.hpp"
#include "groups.hpp"
#include "storage/files.hpp"
#include "storage/npy.hpp"
#include "storage/npz.hpp"

namespace {

using mcap::detail::Archive;

std::filesystem::path tests_folder() { return MCAP_TESTS_FOLDER; }

template <class Saved>
std::string bytes_of(const Saved& saved) {
  std::ostringstream stream;
  mcap::save(saved, stream);
  return stream.str();
}

/// As a pipe gives it.
struct Unseekable : std::streambuf {
  explicit Unseekable(std::string& bytes) {
    setg(bytes.data(), bytes.data(), bytes.data() + bytes.size());
  }
};

mcap::FitResult loaded(std::string bytes) {
  Unseekable pipe(bytes);
  std::istream stream(&pipe);
  return mcap::load(stream);
}

/// With gaps, and with batches whose labels sort otherwise as text.
struct Study : Groups {
  Study() : Groups(48, 24, 3) {
    options.k = {3};
    options.allow_missing = reading.allow_missing = true;
    for (std::int64_t i = 0; i < n; ++i) {
      options.batch.push_back(i % 2 == 0 ? 10 : 9);
      rows[i * p + i % p] = NAN;
    }
    reading.batch = options.batch;
  }

  mcap::TreeOptions options;
  mcap::PredictOptions reading;
};

BOOST_AUTO_TEST_CASE(a_result_comes_back_whole) {
  const Study study;
  mcap::FitResult result = mcap::fit(study.dense(), study.options);
  result.feature_names.assign(24, "g\xC3\xA8ne \xF0\x9F\xA7\xAC");
  const std::string bytes = bytes_of(result);
  std::istringstream twice(bytes + bytes);
  for (const mcap::FitResult& back : {loaded(bytes), mcap::load(twice), mcap::load(twice)}) {
    BOOST_CHECK(bytes_of(back) == bytes && back.feature_names == result.feature_names);
    BOOST_CHECK(back.labels == result.labels && back.p_values == result.p_values);
    const auto again = mcap::predict_all(back, study.dense(), study.reading);
    const auto before = mcap::predict_all(result, study.dense(), study.reading);
    BOOST_CHECK(again.responsibilities == before.responsibilities &&
                again.novelty == before.novelty);
  }
  result.feature_names[0] = "\xE8";
  REJECTS(bytes_of(result), "UTF-8");
  result.feature_names.pop_back();
  REJECTS(bytes_of(result), "feature_names has 23");
  result.feature_names.clear();
  result.means.pop_back();
  REJECTS(bytes_of(result), "altered");
}

BOOST_AUTO_TEST_CASE(a_file_keeps_no_covariates_and_a_model_no_samples) {
  Study study;
  study.options.covariates = {{"age", {}}};
  for (int i = 0; i < study.n; ++i) study.options.covariates[0].values.push_back(30 + i * 7 % 23);
  study.reading.covariates = study.options.covariates;
  const mcap::FitResult result = mcap::fit(study.dense(), study.options),
                        back = loaded(bytes_of(result));
  REJECTS(mcap::markers(study.dense(), back), "covariates");
  mcap::MarkerOptions again;
  again.covariates = study.options.covariates;
  BOOST_CHECK(mcap::markers(study.dense(), back, again).table[0].score ==
              mcap::markers(study.dense(), result).table[0].score);

  std::stringstream stream;
  mcap::save(result, stream, {false});
  const mcap::FitResult model = mcap::load(stream);
  BOOST_CHECK(model.labels.empty() && model.embedding.empty());
  BOOST_CHECK(mcap::predict_all(model, study.dense(), study.reading).labels == result.labels);
  REJECTS(mcap::networks(study.dense(), model), "without its samples");
}

BOOST_AUTO_TEST_CASE(diagnostics_and_trees_come_back) {
  const mcap::FitResult cut = loaded(bytes_of(mcap::fit(Groups(40, 60, 1).dense())));
  BOOST_CHECK(cut.diagnostics.at(0).code == "no_structure" &&
              cut.diagnostics[0].clusters.size() == 2);
  const Study study;
  const mcap::Tree tree = mcap::tree(study.dense(), study.options);
  std::istringstream stream(bytes_of(tree));
  const mcap::Tree back = mcap::load_tree(stream);
  BOOST_CHECK(back.depth == 1 && bytes_of(back) == stream.str());
  BOOST_CHECK(mcap::predict_tree(back, study.dense(), study.reading).leaves == tree.leaves);
  REJECTS(loaded(stream.str()), "load_tree");
}

/// tests/storage/test_saving.py fitted these.
BOOST_AUTO_TEST_CASE(pythons_files_of_every_version_predict_the_same) {
  std::vector<double> x;
  for (int i = 0; i < 24; ++i) {
    for (int j = 0; j < 30; ++j)
      x.push_back(std::sin(i * j * j + i * i * j) + 20 * (i % 2) * std::cos(j));
  }
  for (const std::string name :
       {"v1_pca", "v1_achlioptas", "v2_pca", "v2_scaled", "v4_pca", "v5_pca"}) {
    const auto path = tests_folder() / "fixtures" / (name + ".npz");
    const mcap::FitResult result = mcap::load(path);
    const mcap::DenseView view = mcap::row_major(x.data(), 24, 30);
    BOOST_CHECK(largest_gap(mcap::transform(result, view), result.embedding) < 1e-9);
    BOOST_CHECK(largest_gap(mcap::predict_proba(result, view), result.responsibilities) < 1e-9);
    BOOST_CHECK(result.feature_names.at(2) == "g\xC3\xA8ne 2");
  }
  // Saving any of them again keeps every member.
  for (const char* folder : {"fixtures", "releases"}) {
    for (const auto& file : std::filesystem::directory_iterator(tests_folder() / folder)) {
      if (file.path().extension() != ".npz") continue;
      const Archive before = mcap::detail::read_file(file.path());
      std::istringstream stream(before.count("nodes") > 0 ? bytes_of(mcap::load_tree(file.path()))
                                                          : bytes_of(mcap::load(file.path())));
      const Archive after = mcap::detail::read_npz(stream);
      for (const auto& [name, member] : before) {
        if (name.find("contents") != std::string::npos || name.find("version") != std::string::npos)
          continue;
        // What is empty or false need not be written.
        if (member.count() == 0 || (member.kind() == 'b' && member.values<double>()[0] == 0))
          continue;
        const auto same = after.find(name);
        BOOST_CHECK_MESSAGE(
            same != after.end() && same->second.shape == member.shape &&
                (member.kind() != 'f' || same->second.values<double>() == member.values<double>()),
            name);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_size_that_the_file_cannot_have_is_refused_before_it_is_allocated) {
  std::string bytes = bytes_of(mcap::fit(Groups(20, 9, 2).dense()));
  // The high bytes of the first member's size, after its name.
  bytes[30 + bytes[26] + 4 + 5] = 0x7F;
  std::istringstream stream(bytes);
  REJECTS(mcap::load(stream), "cut short");
  BOOST_CHECK(throws<mcap::TooLarge>([&] { loaded(bytes); }, "GB"));
  BOOST_CHECK(throws<std::system_error>([] { mcap::load(tests_folder() / "absent"); }, "absent"));
}

/// Whether it was refused. Anything but a clear error fails the test.
template <class Call>
bool is_refused(const Call& call) {
  try {
    call();
  } catch (const mcap::InvalidInput&) {
    return true;
  } catch (const mcap::TooLarge&) {
    return true;
  }
  return false;
}

std::string mutated(std::string bytes, std::mt19937& random) {
  const std::string likely("0123456789(),'<Uif[]\xFF\x7F\x01\0", 24);
  for (unsigned left = 1 + random() % 3; left > 0 && !bytes.empty(); --left) {
    bytes[random() % bytes.size()] =
        random() % 2 == 0 ? likely[random() % likely.size()] : static_cast<char>(random());
  }
  return bytes;
}

BOOST_AUTO_TEST_CASE(damaged_bytes_are_refused_or_harmless) {
  std::mt19937 random(0);  // NOLINT(bugprone-random-generator-seed): a failure must repeat.
  const std::string bytes = bytes_of(mcap::fit(Groups(12, 5, 2).dense()));
  int refused = 0;
  for (int trial = 0; trial < 2000; ++trial) {
    const std::string other =
        trial % 5 == 0 ? bytes.substr(0, random() % bytes.size()) : mutated(bytes, random);
    refused += is_refused([&] { BOOST_CHECK(bytes_of(loaded(other)) == bytes); }) ? 1 : 0;
  }
  BOOST_CHECK(refused > 1700);
}

/// Past the checksums: one member's header or values are changed, or it is dropped or swapped.
std::string with_a_member_changed(Archive archive, std::mt19937& random) {
  const auto any = [&] {
    return std::next(archive.begin(), static_cast<int>(random() % archive.size()));
  };
  const auto own = any();
  mcap::detail::Member& member = own->second;
  std::string header = mcap::detail::npy_header(member);
  std::string data(member.data, member.data + member.count() * member.entry_bytes());
  const unsigned kind = random() % 6;
  if (kind == 0) header = mutated(header, random);
  if (kind == 1 && !member.shape.empty() && member.count() > 0) {
    --member.shape[random() % member.shape.size()];
    header = mcap::detail::npy_header(member);
    data.resize(member.count() * member.entry_bytes());
  }
  if (kind > 3) data = mutated(data, random);
  const auto held = std::make_shared<std::string>(header + data);
  member = mcap::detail::npy_member(held->data(), static_cast<std::int64_t>(held->size()), held);
  if (kind == 2) member = any()->second;
  if (kind == 3) {
    archive.erase(own);
    for (auto& [name, list] : archive) {
      if (name.find("contents") != std::string::npos) list = mcap::detail::texts_member({});
    }
  }
  std::string out;
  mcap::detail::write_npz(archive, [&](const char* bytes, auto size) { out.append(bytes, size); });
  return out;
}

BOOST_AUTO_TEST_CASE(whatever_loads_can_be_used) {
  constexpr int kTrials = 3000;
  std::mt19937 random(0);  // NOLINT(bugprone-random-generator-seed): a failure must repeat.
  Study study;
  std::vector<std::string> files{bytes_of(mcap::tree(study.dense(), study.options)),
                                 bytes_of(mcap::fit(study.dense(), study.options))};
  const mcap::Assays assays{{"a", study.dense()}, {"b", study.sparse()}};
  mcap::FitOptions joint = study.options;
  joint.covariates = {{"site", {}, {"north", "south"}}};
  for (int i = 0; i < study.n; ++i) joint.covariates[0].values.push_back(i % 5 < 2 ? 1 : 0);
  files.push_back(bytes_of(mcap::fit(assays, joint)));
  study.options.projection = mcap::Projection::Li;
  files.push_back(bytes_of(mcap::fit(study.dense(), study.options)));
  study.reading.batch[0] = study.reading.batch[1] = 3;
  int refused = 0;
  for (int trial = 0; trial < kTrials; ++trial) {
    std::istringstream sound(files[trial % 4]);
    refused += is_refused([&] {
      std::istringstream stream(with_a_member_changed(mcap::detail::read_npz(sound), random));
      if (trial % 4 == 0) {
        const mcap::Tree tree = mcap::load_tree(stream);
        mcap::cut_tree(
            tree, mcap::predict_tree(tree, study.dense(), study.reading, on_threads(1)).leaves);
        bytes_of(tree);
      } else {
        const mcap::FitResult result = mcap::load(stream);
        mcap::PredictOptions reading = study.reading;
        if (trial % 4 == 2) reading.covariates = joint.covariates;
        trial % 4 == 2 ? mcap::predict_all(result, assays, reading, on_threads(1))
                       : mcap::predict_all(result, study.dense(), reading, on_threads(1));
        bytes_of(result);
      }
    })
                   ? 1
                   : 0;
  }
  BOOST_CHECK(refused > kTrials / 3 && refused < kTrials);
}

}  // namespace
