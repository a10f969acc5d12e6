#include "samplets/kriging/likelihood.hpp"

#include "bindings.hpp"

namespace {

/// An array of (m * d, d) as m matrices.
std::vector<Eigen::MatrixXd> square_matrices(const samplets::Matrix& stacked) {
  std::vector<Eigen::MatrixXd> out;
  const samplets::Index dim = stacked.cols();
  for (samplets::Index row = 0; dim > 0 && row + dim <= stacked.rows(); row += dim)
    out.emplace_back(stacked.middleRows(row, dim));
  return out;
}

}  // namespace

void samplets::bindings::bind_likelihood(py::module_& module) {
  using namespace detail;
  using Vector = Eigen::VectorXd;
  module.attr("PRIOR_FREEDOM") = kPriorFreedom;
  module.attr("STEEPEST_STEP") = kSteepestStep;
  module.attr("DAMPING") = FisherScoring::kDamping;
  module.attr("LARGEST_LOG") = Freedom().largest;
  py::class_<Scores>(module, "Scores", py::module_local())
      .def(py::init([](MatrixView mean, MatrixView variance, MatrixView energy,
                       const Eigen::VectorXi& counts, const Vector& values, const Vector& noise,
                       const Eigen::VectorXi& nets, int scales, double ridge) {
        const struct {
          const MatrixView &mean, &variance, &energy;
          const Eigen::VectorXi& counts;
        } found{mean, variance, energy, counts};
        return score_trials(found, values, noise, nets, scales, ridge);
      }))
      .def_readonly("jacobian", &Scores::jacobian)
      .def_readonly("residuals", &Scores::residuals);
  module.def("admissible", &admissible);
  module.def("prior_precision", [](int scales) { return VariogramPrior(scales).precision; });
  module.def("chain_rule", [](Index size, const Matrix& changes) {
    return chain_rule(size, square_matrices(changes));
  });
  module.def("maximise", [](const Matrix& logs, const py::function& score, bool shape, bool noise,
                            const Matrix& changes, double largest, bool starts_on_quarter,
                            int most_steps, bool is_patient) {
    const auto scorer = [&](const Estimate& now, Index column, bool on_quarter) {
      return score(Matrix(now.logs), Matrix(now.change), column, on_quarter).cast<Scores>();
    };
    const Estimate found =
        FisherScoring::maximise({logs}, scorer, {shape, noise, square_matrices(changes), largest},
                                {starts_on_quarter, most_steps, is_patient});
    return std::make_tuple(found.logs, Matrix(found.change), found.errors);
  });
}
