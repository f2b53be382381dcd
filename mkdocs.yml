site_name: compulse
site_description: Composite pulses for your error budget
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
hooks: [scripts/reference_page.py, scripts/typeset_maths.py]
extra_css: [maths.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - tables
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
nav:
  - First steps: index.md
  - Use:
      - recipes.md
      - errors.md
      - choosing.md
      - design.md
      - waveforms.md
      - trains.md
      - lab.md
      - controllers.md
      - simulation.md
      - device.md
      - calibration.md
      - realisations.md
      - browser.md
      - report.md
      - publishing.md
      - scaling.md
  - Understand:
      - conventions.md
      - paper.md
      - method.md
      - proof.md
  - Look up:
      - gallery.md
      - formats.md
      - shapes.md
      - reference.md
      - python.md
      - limits.md
      - benchmarks.md
      - architecture.md
