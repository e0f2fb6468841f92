site_name: geoacs
site_description: Adaptive cluster sampling for people who work in GIS
strict: true
use_directory_urls: false  # so that the same links work in the files and on the site
exclude_docs: "*.py"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site needs no network
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 2}

nav:
  - geoacs: index.md
  - Guide:
      - first-survey.md
      - guide.md
      - glossary.md
  - Worked examples:
      - mussels.md
      - contamination.md
      - python.md
  - In detail:
      - choosing.md
      - limits.md
      - inputs.md
      - field-kit.md
      - sheets.md
      - estimates.md
      - maps.md
      - qgis.md
      - simulation.md
      - comparing.md
  - Reference:
      - reference.md
      - api.md
      - json.md
      - file-format.md
  - Methods and evidence:
      - methods.md
      - evidence.md
      - papers.md
  - architecture.md
