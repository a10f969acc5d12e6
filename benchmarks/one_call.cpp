// Fits and evaluates with the C++ classes. It prints the seconds, and writes the values.
//   one_call kriging|multiscale TARGETS RESULT DATA..
// All files are rows of doubles: x and y, and in the data the value. Several data files are levels.
#include <chrono>
#include <cstdio>
#include <fstream>
#include <samplets/samplets.hpp>

using samplets::Matrix;

Matrix read(const char* path, int columns) {
  std::ifstream file(path, std::ios::binary | std::ios::ate);
  Matrix rows(file.tellg() / (8 * columns), columns);
  file.seekg(0).read(reinterpret_cast<char*>(rows.data()), 8 * rows.size());
  return rows;
}

int main(int count, char** words) {
  const Matrix targets = read(words[2], 2);
  std::vector<samplets::GivenLevel> levels;
  for (int i = 4; i < count; ++i) {
    const Matrix rows = read(words[i], 3);
    levels.push_back({rows.leftCols(2), rows.col(2)});
  }
  const auto start = std::chrono::steady_clock::now();
  const Eigen::VectorXd found = words[1] == std::string("kriging")
                                    ? samplets::Kriging(levels[0].points, levels[0].values)(targets)
                                    : samplets::MultiscaleInterpolant(levels)(targets);
  std::printf("%g\n",
              std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  std::ofstream(words[3], std::ios::binary)
      .write(reinterpret_cast<const char*>(found.data()), 8 * found.size());
}
