// All of the library. Names in samplets::detail are not part of its interface.
#pragma once

#include "samplets/basis/jumps.hpp"
#include "samplets/basis/samplet_basis.hpp"
#include "samplets/compression/compressed_matrix.hpp"
#include "samplets/compression/compressed_product.hpp"
#include "samplets/compression/eigen_operator.hpp"
#include "samplets/direct/inverse_cholesky.hpp"
#include "samplets/direct/kernel_sum.hpp"
#include "samplets/factor/factor.hpp"
#include "samplets/geometry/cluster_tree.hpp"
#include "samplets/geometry/neighbours.hpp"
#include "samplets/geometry/nested_nets.hpp"
#include "samplets/kernel/any_kernel.hpp"
#include "samplets/kernel/matern.hpp"
#include "samplets/kernel/variogram.hpp"
#include "samplets/lattice/lattice_matrix.hpp"
#include "samplets/lattice/lattice_sum.hpp"
