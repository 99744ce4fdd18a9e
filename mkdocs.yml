# For `python run.py site`, which first gathers the pages in docs_dir.
site_name: bayesfish
docs_dir: build/manual
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight, toc.integrate]
extra_css: [style.css]
markdown_extensions: [tables, pymdownx.superfences, { toc: { permalink: true } }]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options: { show_root_heading: true, show_root_full_path: false, show_source: false, show_bases: false, heading_level: 3, filters: ["!^_", "!^describe"] }
validation: { links: { anchors: warn, unrecognized_links: warn }, nav: { omitted_files: ignore } }
nav:
  - Start: README.md
  - Learn:
      - How sure is it?: docs/notebooks/how-sure.md
      - What does it hang on?: docs/notebooks/what-it-hangs-on.md
      - Does a published figure hold?: docs/notebooks/published-figure.md
      - From a folder of ages to advice: docs/notebooks/ages.md
      - From sampled fish to a reference point: docs/notebooks/sampled-fish.md
      - From logbooks to advice: docs/logbooks-to-advice.md
      - Coming from SAM, JABBA, SPiCT, FSA or TropFishR: docs/from-jabba-and-fsa.md
      - The papers: reports/README.md
  - Methods:
      - docs/methods/catch-at-age.md
      - docs/methods/production.md
      - docs/methods/continuous.md
      - docs/methods/equilibrium.md
      - docs/methods/depletion.md
      - docs/methods/catch-curve.md
      - docs/methods/density.md
      - docs/methods/suda.md
      - docs/methods/tagging.md
      - docs/methods/survey-yield.md
      - docs/methods/natural-mortality.md
      - docs/methods/growth.md
      - docs/methods/per-recruit.md
      - docs/methods/length-spr.md
  - Use:
      - docs/tables.md
      - docs/lowestoft.md
      - docs/study-file.md
      - docs/results.md
      - docs/analyses.md
      - docs/advice.md
      - docs/forecasts.md
      - docs/diagnostics.md
      - docs/extending.md
      - docs/adding-a-method.md
  - Evidence:
      - docs/defaults.md
      - docs/calibration.md
      - docs/performance.md
  - Reference:
      - docs/options.md
      - docs/reference.md
      - CHANGELOG.md
      - ARCHITECTURE.md
