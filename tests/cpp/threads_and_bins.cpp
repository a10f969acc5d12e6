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

TEST(a_selected_key_is_the_one_that_sorting_finds) {
  for (const int count : {1, 7, 8, 64, 1001})
    for (const int kinds : {1, 5, 100000}) {
      std::vector<double> keys(detail::round_up(count, 8)), room = keys;
      for (int i = 0; i < count; ++i) keys[i] = i * 7919 % kinds - 2;
      std::vector<double> sorted(keys.begin(), keys.begin() + count);
      std::sort(sorted.begin(), sorted.end());
      for (int position = 0; position < count; position += 1 + count / 20) {
        const auto [key, below] = detail::select_key(keys.data(), count, position, room.data());
        CHECK(key == sorted[position]);
        CHECK(below == std::lower_bound(sorted.begin(), sorted.end(), key) - sorted.begin());
      }
    }
}

/// Orders the rows as the tree is defined to, by sorting every node.
static void sort_as_tree(const Matrix& points, int* rows, int count, int leaf_size) {
  const Matrix own = points(std::vector<int>(rows, rows + count), Eigen::all);
  const Eigen::VectorXd sides = own.colwise().maxCoeff() - own.colwise().minCoeff();
  int longest = 0;
  for (int a = 0; a < sides.size(); ++a)
    if (sides[a] > 1.0001 * sides[longest]) longest = a;
  std::sort(rows, rows + count, [&](int i, int j) {
    if (points(i, longest) != points(j, longest)) return points(i, longest) < points(j, longest);
    for (int a = 0; a < sides.size(); ++a)
      if (points(i, a) != points(j, a)) return points(i, a) < points(j, a);
    return i < j;
  });
  if (const int half = int(detail::ceil_div(count, leaf_size)) / 2 * leaf_size) {
    sort_as_tree(points, rows, half, leaf_size);
    sort_as_tree(points, rows + half, count - half, leaf_size);
  }
}

TEST(the_tree_has_the_order_of_its_definition_on_any_threads) {
  for (const auto& [count, dim, leaf_size] :
       {std::array{20001, 2, 32}, {9000, 3, 8}, {5003, 5, 48}, {33, 1, 32}})
    for (const double steps : {1e15, 50.0, 2.0}) {
      const Matrix points = (steps * irregular_points(count, dim)).array().round();
      std::vector<int> rows(count);
      std::iota(rows.begin(), rows.end(), 0);
      sort_as_tree(points, rows.data(), count, leaf_size);
      for (const int threads : {1, 3}) {
        const detail::Tree tree(points, leaf_size, {threads});
        CHECK(std::equal(rows.begin(), rows.end(), tree.order()));
        const Eigen::Map<const Eigen::VectorXd> last_axis(tree.axis(dim - 1), count);
        CHECK(last_axis == Eigen::VectorXd(points(rows, dim - 1)));
      }
    }
}

TEST(each_point_knows_its_nearest_in_coarse_nets_and_fine_ones) {
  const ClusterTree tree(irregular_points(6000, 2));
  for (const double first_radius : {0.6, 0.02}) {
    NestedNets nets(tree);
    std::vector<int> net;
    for (double radius = first_radius; radius > 0.009; radius /= 2) {
      for (const int point : nets.refine(radius, {3})) net.push_back(point);
      const Matrix centres = tree.points()(net, Eigen::all);
      for (int i = 0; i < tree.size(); i += 41) {
        const double least = (centres.rowwise() - tree.points().row(i)).rowwise().norm().minCoeff();
        const double found = (tree.points().row(nets.nearest()[i]) - tree.points().row(i)).norm();
        CHECK(least < radius && std::abs(found - least) < 1e-15);
      }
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
