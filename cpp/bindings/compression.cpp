#include "bindings.hpp"
#include "samplets/compression/compressed_matrix.hpp"
#include "samplets/compression/far_field_sum.hpp"
#include "samplets/compression/stored_matrix.hpp"

void samplets::bindings::bind_compression(py::module_& module) {
  py::class_<CompressedMatrix>(module, "CompressedMatrix", py::module_local())
      .def(py::init([](const py::object& kernel, const SampletBasis& rows,
                       const SampletBasis& columns, double rho, double threshold, double max_bytes,
                       const Execution& execution) {
        return with_kernel(kernel, [&](const auto& each) {
          return compress(each, rows, columns, {rho, threshold, max_bytes}, execution);
        });
      }))
      .def("to_bytes",
           [](const CompressedMatrix& matrix) {
             return py::bytes(detail::StoredMatrix::to_bytes(matrix));
           })
      .def_static(
          "from_bytes",
          [](std::string_view bytes) {
            return std::make_unique<CompressedMatrix>(detail::StoredMatrix::from_bytes(bytes));
          })
      .def_property_readonly("nnz", &CompressedMatrix::nnz)
      .def_property_readonly("nbytes", &CompressedMatrix::nbytes)
      .def("multiply", &CompressedMatrix::multiply, Released())
      .def("multiply_transposed", &CompressedMatrix::multiply_transposed, Released())
      .def(
          "diagonal",
          [](const CompressedMatrix& matrix) { return matrix.diagonal(interruptible(1)); },
          Released())
      .def(
          "pattern",
          [](const CompressedMatrix& matrix, Index cell) {
            return matrix.pattern(cell, interruptible(1));
          },
          Released())
      .def("to_sparse", [](const CompressedMatrix& matrix, const Execution& execution) {
        return csr_arrays([&] {
          const py::gil_scoped_release released;
          return matrix.to_sparse(execution);
        }());
      });
  module.def(
      "far_field_sum",
      [](const Matern& kernel, const ClusterTree& targets, const ClusterTree& sources,
         MatrixView weights, int q, double rho, double threshold, const Execution& execution) {
        const CompressionOptions options{rho, threshold};
        const auto any = detail::prepared(kernel, targets, sources, options);
        return detail::FarFieldSum(any, targets, sources, weights, q, options).run(execution);
      },
      Released());
}
