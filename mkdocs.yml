site_name: bayesrepair
site_description: Bayesian analysis of repairable systems
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            members_order: source
            merge_init_into_class: false
            filters: ["!^_"]
extra_css: [tables.css]

nav:
  - index.md
  - Start:
      - first-analysis.md
      - analyse.md
      - report.md
      - choosing.md
      - coming-from.md
  - Data:
      - reading-data.md
      - counts-and-gaps.md
      - reading-files.md
      - datasets.md
      - nonparametric.md
  - Models:
      - fleet-model.md
      - trend-renewal.md
      - trends.md
      - virtual-age.md
      - late-entry.md
      - two-part-hazard.md
      - repair-models.md
      - like-parts.md
      - periodic-tests.md
      - degradation.md
      - load-sharing.md
      - own-models.md
      - fitting.md
      - priors.md
      - comparing-models.md
  - Decisions:
      - forecasts.md
      - maintenance.md
      - reliability-growth.md
  - Trust:
      - trust.md
      - cautions.md
      - checks.md
      - backtests.md
  - Reference:
      - command-line.md
      - api.md
      - saved-fits.md
      - many-fits.md
      - performance.md
      - architecture.md
