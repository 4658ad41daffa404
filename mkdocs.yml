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
      - researchers.md
      - teams.md
      - rl.md
  - Bring:
      - models.md
      - data.md
      - games.md
      - starter.md
  - Run:
      - environments.md
      - adversaries.md
      - training.md
      - benchmark.md
      - studies.md
      - calibrator.md
  - Read:
      - scores.md
      - reports.md
      - attacks.md
  - Look up:
      - api.md
      - formats.md
      - glossary.md
  - Trust:
      - certificate.md
      - paper.md
      - claims.md
      - reference-study.md
      - audit-measurements.md
      - speed.md
  - Contribute:
      - extending.md
