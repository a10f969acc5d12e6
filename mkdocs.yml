site_name: samplets
theme: readthedocs
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            show_root_heading: true
            inherited_members: [contours, isosurface, variogram, average, total, area]
            show_source: false
            heading_level: 3
nav:
  - Getting started: index.md
  - Choosing options: options.md
  - How far to trust a map: trust.md
  - Validating a map: validation.md
  - Blocks, totals and probabilities: totals.md
  - Contours, solids and scans: shapes.md
  - A second variable, and slopes: more-data.md
  - Maps of classes: classes.md
  - The samplet toolbox: toolbox.md
  - The command line: command-line.md
  - Gallery: gallery.md
  - Clusters: clusters.md
  - The method: method.md
  - Python reference: python.md
  - C++ reference: cpp.md
  - File formats: formats.md
  - Performance: performance.md
  - The paper's experiments: paper.md
  - Limits: limits.md
  - Troubleshooting: troubleshooting.md
  - For contributors: architecture.md
