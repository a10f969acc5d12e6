name: Windows

on:
  workflow_call:
    inputs:
      python: { type: string, required: true }
      extras: { type: string, default: "" }

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
      - run: bash .ci/build-windows-wheel "$VERSION"
        env:
          VERSION: ${{ inputs.python }}
      - uses: actions/upload-artifact@v4
        with:
          name: wheels-windows-${{ inputs.python }}
          path: build/windows/*/*.whl

  test:
    needs: build
    runs-on: windows-2025
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ inputs.python }}
      - uses: actions/download-artifact@v4
        with:
          name: wheels-windows-${{ inputs.python }}
          path: wheelhouse
      - run: python -m pip install "$(find wheelhouse -name '*.whl')$EXTRAS" pytest hypothesis
        env:
          EXTRAS: ${{ inputs.extras }}
      - run: python -c 'import samplets._core; assert samplets._core.has_openmp'
      - run: python -m pytest
