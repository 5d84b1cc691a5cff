# `mkdocs serve` shows the manual with its search, and `mkdocs build` writes it to build/site.
site_name: simbatch
site_description: A parallel batch Monte Carlo simulator
site_dir: build/site
use_directory_urls: false
strict: true
hooks: [scripts/manual/linked_files.py]

theme:
  name: material
  font: false   # The theme would load its fonts from another host.
  features: [navigation.sections, search.highlight]
extra_css: [site.css]
extra:
  generator: false

markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences

nav:
  - Overview: index.md
  - Getting started:
      - installation.md
      - tutorial.md
      - tutorial-anndata.md
      - jobs.md
      - keys.md
      - Examples by task: repository/jobs/README.md
  - Guides:
      - guides/many-p-values.md
      - guides/brain-map.md
      - guides/rare-event.md
      - guides/power-study.md
      - guides/staffing.md
      - guides/slurm.md
  - Tests of data:
      - p-values.md
      - permutation-tests.md
      - fit-tests.md
      - small-p-values.md
      - designs.md
      - own-statistics.md
      - cluster-tests.md
      - set-tests.md
      - distances.md
      - tails.md
      - bootstrap.md
  - Models:
      - language.md
      - distributions.md
      - sampling.md
      - functions.md
      - estimation.md
      - variance-reduction.md
      - integrals.md
      - paths.md
      - rare-events.md
      - power.md
  - Queues and events:
      - event-models.md
      - steady-state.md
      - networks.md
      - insurance-repair-inventory.md
      - plug-ins.md
  - Data and results:
      - data-files.md
      - data-formats.md
      - results.md
      - python.md
      - file-format.md
  - Many cores:
      - cluster.md
      - reproducibility.md
  - Background:
      - benchmarks.md
      - validation.md
      - validation-tests.md
      - validation-networks.md
      - validation-openturns.md
      - bibliography.md
      - architecture.md
      - repository/CONTRIBUTING.md
  - Internals:
      - internals/engine.md
      - internals/same-bits.md
      - internals/models.md
      - internals/estimates.md
      - internals/event-models.md
      - internals/matrices.md
      - internals/permutation-tests.md
      - internals/tails-and-bootstrap.md
