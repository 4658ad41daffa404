site_name: omnigym
site_description: How badly can the world hurt the people who act on your forecasts?

theme:
  name: material
  font: false  # no request leaves the site
  features: [content.code.copy, navigation.sections, search.highlight]

plugins: [search]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - index.md
      - first-run.md
  - Guides:
      - models.md
      - games.md
      - rl.md
      - data.md
      - studies.md
  - Reference:
      - environments.md
      - adversaries.md
      - scores.md
      - reports.md
      - formats.md
      - api.md
  - Proofs:
      - certificate.md
      - paper.md
  - Results:
      - claims.md
      - reference-study.md
      - speed.md
  - Backtests:
      - teams.md
      - calibrator.md
      - audit-measurements.md
  - extending.md
