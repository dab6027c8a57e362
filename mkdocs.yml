site_name: rasampler
theme:
  name: readthedocs
  highlightjs: false
hooks:
  - docs/site_hook.py
exclude_docs: |
  site_hook.py
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            # The docstrings also describe the keywords that **options takes.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            heading_level: 3
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            filters: ["!^_"]
nav:
  - index.md
  - tutorial.md
  - Questions: [choosing.md, targets.md, outputs.md, quantiles.md, comparing.md, evaluations.md, rows.md, testing.md, sums-and-products.md, recipes.md, examples/index.md]
  - Running: [samplers.md, long-runs.md, kept-draws.md, clusters.md, remote.md, audit.md]
  - Reference: [api.md, command-line.md, files.md, performance.md]
  - Proofs: [guarantees.md, sequential.md, ratio-proof.md, staged-proofs.md, comparing-proofs.md, items-proof.md]
  - Development: [CONTRIBUTING.md, architecture.md]
