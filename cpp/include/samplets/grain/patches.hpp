// What a local grain adds to the map: a blend of differences between local krigings.
#pragma once

#include "samplets/grain/patch_system.hpp"

namespace samplets::detail {

/// Patch p kriges its members with the plain variogram, which gives f, and with up to seven
/// stretches, which give f_k. The function is
///
///   sum_p W_p d_p / (kFloor + sum_p W_p),   d_p = sum_k share_k (f_k - f),
///   W_p = (1 - |x - centre_p|^2 / radius_p^2)^3 within the radius
///
/// It has a continuous gradient, and fades to zero where the patches end.
class Patches {
 public:
  static constexpr int kMostStretches = 7;

  /// Row p of `chosen` has rows of `stretches`. Its `shares` end at the first that is zero.
  Patches(const Variogram& variogram, const KrigingData& data, const MatrixView& centres,
          const Eigen::Ref<const Eigen::VectorXd>& radii,
          const Eigen::Ref<const IndexMatrix>& members, const MatrixView& stretches,
          const Eigen::Ref<const IndexMatrix>& chosen, const MatrixView& shares,
          const Execution& execution)
      : variogram_(variogram), points_(data.points), members_(members), index_(centres, execution) {
    PatchSystem::check(data, centres, members);
    Stretch::check(stretches, chosen, centres.rows());
    require_rows(radii.size(), centres.rows(), "radii");
    require_rows(shares.rows(), centres.rows(), "shares");
    require((radii.array() >= 1e-150 && radii.array() <= 1e150).all(), "radii must be positive");
    require(chosen.cols() == shares.cols() && chosen.cols() <= kMostStretches,
            "a patch has up to seven stretches, each with a share");
    require((shares.array() >= 0 && shares.array() <= 1).all(), "shares must lie between 0 and 1");
    patches_.resize(centres.rows());
    parallel_for_with<PatchSystem>(centres.rows(), execution, [&](Index p, PatchSystem& system) {
      Patch& patch = patches_[p];
      for (Index k = 0; k < shares.cols() && shares(p, k) > 0; ++k)
        patch.stretches.emplace_back(stretches.row(chosen(p, k)).data(), centres.row(p).data(),
                                     tree().dim());
      if (patch.stretches.empty()) return;
      system.load(variogram, data, members.row(p).data(), members.cols());
      solve(system, shares.row(p).data(), patch);
    });
    radii2_.resize(round_up(tree().size(), 8));
    for (Index i = 0; i < tree().size(); ++i) radii2_[i] = std::pow(radii[tree().order()[i]], 2);
    reach2_.resize(tree().node_count());
    tree().each_node_upwards<char>(4096, execution, [&](int n, char&) {
      if (!tree().is_leaf(n))
        return void(reach2_[n] = std::max(reach2_[tree().left(n)], reach2_[tree().right(n)]));
      for (int i = tree().node(n).begin; i < tree().node(n).end; ++i)
        reach2_[n] = std::max(reach2_[n], radii2_[i]);
    });
  }

  /// A column of values; or, `with_slopes`, that and a column for each derivative.
  Matrix operator()(const MatrixView& targets, bool with_slopes, const Execution& execution) const {
    check(targets);
    Matrix out(targets.rows(), with_slopes ? 1 + targets.cols() : 1);
    parallel_ranges(targets.rows(), 256, execution, [&](Index begin, Index end) {
      Scratch scratch;
      for (Index i = begin; i < end; ++i)
        out.row(i) = at(targets.row(i).data(), with_slopes, scratch).head(out.cols());
    });
    return out;
  }

  /// The same blend of other numbers: each patch has a row of them in place of its d_p.
  Matrix blend(const MatrixView& of_patches, const MatrixView& targets,
               const Execution& execution) const {
    check(targets);
    require_rows(of_patches.rows(), Index(patches_.size()), "of_patches");
    Matrix out = Matrix::Zero(targets.rows(), of_patches.cols());
    parallel_ranges(targets.rows(), 1024, execution, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        const Jet weights = for_each_patch_at(targets.row(i).data(), [&](int p, const Jet& weight) {
          out.row(i) += weight[0] * of_patches.row(p);
        });
        out.row(i) /= weights[0];
      }
    });
    return out;
  }

 private:
  static constexpr double kFloor = 0.02;
  using Jet = Eigen::Vector4d;  // a value and its derivatives

  /// d_p = constant - sum of weight * g(distance), over the members and the terms. Term 0 takes the
  /// plain distance, and term 1 + k that of stretch k. Each term is padded to whole octets.
  struct Patch {
    double constant = 0;
    std::vector<Stretch> stretches;
    std::vector<double> weights;
  };

  struct Scratch {
    Buffer<double> steps, along, squares, slopes;
  };

  const Tree& tree() const { return index_; }
  static Octet get(const double* array, Index i) { return PatchSystem::get(array, i); }

  void solve(PatchSystem& system, const double* shares, Patch& patch) const {
    Stretch lanes[8];  // the last stays plain
    std::copy(patch.stretches.begin(), patch.stretches.end(), lanes);
    system.factor(variogram_, lanes);
    const auto [solved, of_lanes] = system.solve();
    double constants[8];
    of_lanes.store(constants);
    const Index width = round_up(system.count(), 8);
    patch.weights.assign((1 + patch.stretches.size()) * width, 0.0);
    for (int k = 0; k < int(patch.stretches.size()); ++k) {
      patch.constant += shares[k] * (constants[k] - constants[7]);
      for (int i = 0; i < system.count(); ++i) {
        const double own = solved[8 * i + k], plain = solved[8 * i + 7];
        patch.weights[(1 + k) * width + i] = shares[k] * lanes[k].part * own;
        patch.weights[i] += shares[k] * ((1 - lanes[k].part) * own - plain);
      }
    }
  }

  void check(const MatrixView& targets) const {
    require(targets.cols() == tree().dim(), "the targets must have the dimension of the points");
    require_coordinates(targets);
  }

  /// Calls visit(p, W_p) for each patch that covers x. Returns kFloor + sum_p W_p.
  template <class Visit>
  Jet for_each_patch_at(const double* x, const Visit& visit) const {
    const Box point{x, x, tree().dim()};
    Jet weights(kFloor, 0, 0, 0);
    const auto add = [&](int i) {
      Eigen::Vector3d step = Eigen::Vector3d::Zero();
      for (int a = 0; a < tree().dim(); ++a) step[a] = x[a] - tree().axis(a)[i];
      const double inside = 1 - step.squaredNorm() / radii2_[i];
      Jet weight;
      weight << inside * inside * inside, -6 * inside * inside / radii2_[i] * step;
      weights += weight;
      visit(tree().order()[i], weight);
    };
    const auto add_leaf = [&](int n) {
      for (int first = tree().node(n).begin, end = tree().node(n).end; first < end; first += 8) {
        const Octet squares = squared_distances(tree(), first, x);
        unsigned covers =
            less_mask(squares, Octet::load(&radii2_[first])) & lanes_before(first, end);
        for (; covers; covers &= covers - 1) add(first + __builtin_ctz(covers));
      }
    };
    tree().for_each_leaf([&](int n) { return squared_distance(point, tree().box(n)) < reach2_[n]; },
                         add_leaf);
    return weights;
  }

  Jet at(const double* x, bool with_slopes, Scratch& scratch) const {
    Jet total = Jet::Zero();
    const Jet weights = for_each_patch_at(x, [&](int p, const Jet& weight) {
      if (patches_[p].stretches.empty()) return;
      const Jet own = difference(p, x, with_slopes, scratch);
      total += weight[0] * own;
      total.tail<3>() += own[0] * weight.tail<3>();
    });
    total /= weights[0];
    total.tail<3>() -= total[0] / weights[0] * weights.tail<3>();
    return total;
  }

  /// d_p at x.
  Jet difference(int p, const double* x, bool with_slopes, Scratch& scratch) const {
    const Patch& patch = patches_[p];
    const int dim = tree().dim(), terms = 1 + int(patch.stretches.size());
    const Index size = Index(patch.weights.size()), width = size / terms;
    double *steps = scratch.steps.reserve(dim * width), *along = scratch.along.reserve(size);
    double* squares = scratch.squares.reserve(size);
    for (Index i = 0; i < width; ++i) {
      const int member = i < members_.cols() ? members_(p, i) : -1;
      for (int a = 0; a < dim; ++a)
        steps[a * width + i] = member < 0 ? 0 : x[a] - points_(member, a);
    }
    const auto step = [&](int a, Index i) { return Octet::load(steps + a * width + i); };
    const auto stretch_of = [&](int term) { return term ? patch.stretches[term - 1] : Stretch(); };
    for (int term = 0; term < terms; ++term) {
      const Stretch s = stretch_of(term);
      for (Index i = 0; i < width; i += 8) {
        Octet square(0.0), t(0.0);
        for (int a = 0; a < dim; ++a) {
          square = mul_add(step(a, i), step(a, i), square);
          t = mul_add(step(a, i), Octet(s.direction[a]), t);
        }
        const Octet pull = Octet(s.by_along) * t;
        pull.store(along + term * width + i);
        mul_add(pull, t, Octet(s.by_square) * square).store(squares + term * width + i);
      }
    }
    Jet out(patch.constant, 0, 0, 0);
    if (with_slopes) {
      double* slopes = scratch.slopes.reserve(size);
      std::copy_n(squares, size, slopes);
      variogram_.slopes(slopes, size);
      for (int term = 0; term < terms; ++term) {
        const Stretch s = stretch_of(term);
        for (int a = 0; a < dim; ++a) {
          Octet total(0.0);
          for (Index i = 0, at = term * width; i < width; i += 8, at += 8) {
            const Octet half_rise = mul_add(Octet::load(along + at), Octet(s.direction[a]),
                                            Octet(s.by_square) * step(a, i));
            total = mul_add(Octet::load(&patch.weights[at]) * Octet::load(slopes + at), half_rise,
                            total);
          }
          out[1 + a] -= 2 * sum(total);
        }
      }
    }
    variogram_.semivariances(squares, size);
    Octet total(0.0);
    for (Index i = 0; i < size / 8; ++i)
      total = mul_add(get(patch.weights.data(), i), get(squares, i), total);
    out[0] -= sum(total);
    return out;
  }

  Variogram variogram_;
  Matrix points_;
  IndexMatrix members_;
  ClusterTree index_;           // of the centres
  std::vector<double> radii2_;  // the squared radii, in that tree's order
  std::vector<double> reach2_;  // the largest of those in each node
  std::vector<Patch> patches_;
};

}  // namespace samplets::detail
