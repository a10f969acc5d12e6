#include "bindings.hpp"
#include "samplets/compression/compressed_matrix.hpp"
#include "samplets/compression/far_field_sum.hpp"
#include "samplets/compression/stored_matrix.hpp"

void samplets::bindings::bind_compression(py::module_& module) {
  py::class_<CompressedMatrix>(module, "CompressedMatrix", py::module_local())
      .def(py::init([](const py::object& kernel, const SampletBasis& rows,
                       const SampletBasis& columns, double rho, double threshold, double max_bytes,
                       int workers) {
        return with_kernel(kernel, [&](const auto& each) {
          return compress(each, rows, columns, {rho, threshold, max_bytes}, interruptible(workers));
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
      .def(
          "multiply",
          [](const CompressedMatrix& matrix, MatrixView x, int workers) {
            return matrix.multiply(x, interruptible(workers));
          },
          Released())
      .def(
          "multiply_transposed",
          [](const CompressedMatrix& matrix, MatrixView x, int workers) {
            return matrix.multiply_transposed(x, interruptible(workers));
          },
          Released())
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
      .def("to_sparse", [](const CompressedMatrix& matrix, int workers) {
        return csr_arrays([&] {
          const py::gil_scoped_release released;
          return matrix.to_sparse(interruptible(workers));
        }());
      });
  module.def(
      "far_field_sum",
      [](const Matern& kernel, const ClusterTree& targets, const ClusterTree& sources,
         MatrixView weights, int q, double rho, double threshold, int workers) {
        const CompressionOptions options{rho, threshold};
        const auto any = detail::prepared(kernel, targets, sources, options);
        return detail::FarFieldSum(any, targets, sources, weights, q, options)
            .run(interruptible(workers));
      },
      Released());
}
