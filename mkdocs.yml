site_name: settraj
site_description: Exact posteriors to test Bayesian multi-target trackers against
site_dir: build/site
use_directory_urls: false # so that the site can be opened as files
strict: true
exclude_docs: hooks/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.sections
    - navigation.tabs
    - search.highlight
    - toc.follow
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

extra_css: [assets/style.css]
extra:
  polyfills: [search/offline-worker.js] # written by docs/hooks/offline_search.py

hooks:
  - docs/hooks/commands.py
  - docs/hooks/formulas.py
  - docs/hooks/offline_search.py

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search:
      separator: '[\s\-_.,:()]+'
      fields: { title: { boost: 3 } } # or one word in a member's name outranks every other match
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            preload_modules: [exact, sampling, validation]
            extensions: [docs/hooks/members.py]
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true

nav:
  - Home: index.md
  - Tutorials:
      - tutorial/testing-your-tracker.md
      - tutorial/by-hand.md
      - tutorial/python.md
  - How-to guides:
      - Test a tracker:
          - how-to/audit.md
          - how-to/adapters.md
          - how-to/trajectories.md
          - how-to/check.md
          - how-to/pytest.md
          - how-to/grading.md
      - Track and score:
          - how-to/tracking.md
          - how-to/scoring.md
      - Solve other problems:
          - how-to/long-runs.md
          - how-to/sensors.md
          - how-to/other-models.md
      - Set up:
          - how-to/stone-soup.md
          - how-to/campaigns.md
          - how-to/upgrading.md
  - Reference:
      - reference/commands.md
      - Python API:
          - reference/api/index.md
          - reference/api/models.md
          - reference/api/answers.md
          - reference/api/exact.md
          - reference/api/filters.md
          - reference/api/sampling.md
          - reference/api/tracking.md
          - reference/api/testing.md
          - reference/api/evidence.md
          - reference/api/files.md
      - Models and files:
          - reference/models.md
          - reference/formats.md
          - reference/tables.md
          - reference/filters.md
          - reference/limits.md
      - Judging a tracker:
          - reference/audit.md
          - reference/logs.md
          - reference/adapters.md
          - reference/suite.md
          - reference/diagnosis.md
          - reference/grades.md
          - reference/metrics.md
      - The literature:
          - reference/paper.md
          - reference/glossary.md
          - reference/bibliography.md
  - Explanation:
      - explanation/concepts.md
      - explanation/verdicts.md
      - explanation/verify.md
      - explanation/architecture.md
      - Methods:
          - explanation/exact.md
          - explanation/projections.md
          - explanation/long-runs.md
          - explanation/pruned-filter.md
          - explanation/fitting.md
          - explanation/trajectory-metric.md
  - Evidence:
      - evidence/index.md
      - evidence/audit.md
      - evidence/blind-bugs.md
      - evidence/published-trackers.md
      - evidence/grading.md
      - evidence/verify.md
      - evidence/faults.md
      - evidence/long-runs.md
      - evidence/pruned-filter.md
      - evidence/fitting.md
      - evidence/speed.md
