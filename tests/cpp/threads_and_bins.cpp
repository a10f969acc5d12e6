#include <map>

#include "check.hpp"
#include "reference.hpp"
#include "samplets/bins/bin_sums.hpp"
#include "samplets/geometry/nested_nets.hpp"

using namespace samplets;

TEST(a_stage_starts_when_the_one_before_is_done) {
  const std::vector<Index> tasks{1, 0, 50, 2, 300};
  std::vector<std::atomic<Index>> done(tasks.size());
  std::atomic<bool> was_early{false};
  detail::parallel_stages<char>(tasks, {3}, [&](int stage, Index, char&) {
    for (int before = 0; before < stage; ++before)
      if (done[before] != tasks[before]) was_early = true;
    ++done[stage];
  });
  CHECK(!was_early && done.back() == 300);
}

TEST(a_failed_stage_ends_the_tasks_that_wait_for_it) {
  CHECK(throws<std::domain_error>([] {
    detail::parallel_stages<char>({1, 9}, {3}, [](int stage, Index, char&) {
      std::this_thread::sleep_for(std::chrono::milliseconds(20));
      if (stage == 0) throw std::domain_error("the first stage");
    });
  }));
}

TEST(a_parallel_partition_keeps_its_items) {
  for (const int limit : {0, 1, 2048, 7001, 19999, 20000})
    for (const int step : {1, 19999, 7919}) {
      std::vector<int> items(20000);
      for (int i = 0; i < 20000; ++i) items[i] = i * step % 20000;
      const auto is_low = [&](int item) { return item < limit; };
      int* first = items.data();
      CHECK(detail::partition_in_parallel(first, first + 20000, is_low, {3}) == first + limit);
      CHECK(std::is_partitioned(items.begin(), items.end(), is_low));
      std::sort(items.begin(), items.end());
      CHECK(std::adjacent_find(items.begin(), items.end()) == items.end());
    }
}

TEST(threads_that_share_the_splits_build_the_same_tree) {
  const Matrix distinct = irregular_points(70001, 2);
  for (const Matrix& points : {distinct, Matrix((50 * distinct).array().round())})
    CHECK(ClusterTree(points, {1}).order() == ClusterTree(points, {3}).order());
}

TEST(each_point_knows_its_nearest_in_coarse_nets_and_fine_ones) {
  const ClusterTree tree(irregular_points(6000, 2));
  NestedNets nets(tree);
  std::vector<int> net;
  for (double radius = 0.6; radius > 0.01; radius /= 2) {
    for (const int point : nets.refine(radius, {3})) net.push_back(point);
    const Matrix centres = tree.points()(net, Eigen::all);
    for (int i = 0; i < tree.size(); i += 41) {
      const double least = (centres.rowwise() - tree.points().row(i)).rowwise().norm().minCoeff();
      const double found = (tree.points().row(nets.nearest()[i]) - tree.points().row(i)).norm();
      CHECK(least < radius && std::abs(found - least) < 1e-15);
    }
  }
}

TEST(bins_have_the_counts_and_means_of_their_rows) {
  const Matrix points = irregular_points(30000, 2), values = irregular_points(30000, 1, 1);
  const Eigen::MatrixXd by_columns = points, no_noise;
  detail::BinSums<2> fine(Eigen::Vector2i(-7, -7)), sums(Eigen::Vector2i(-5, -5));
  fine.add_rows(by_columns, Eigen::MatrixXd(values), no_noise, {3});
  sums.add_table(fine.table({3}), {3});
  const Eigen::VectorXi numbers = sums.find(by_columns, {3});
  const Matrix found = sums.findings({3});
  Eigen::ArrayXd counts = Eigen::ArrayXd::Zero(sums.size()), totals = counts;
  for (int i = 0; i < points.rows(); ++i) ++counts[numbers[i]], totals[numbers[i]] += values(i, 0);
  CHECK((found.col(3).array() == counts).all());
  CHECK((found.col(2).array() - totals / counts).abs().maxCoeff() < 1e-13);
}
