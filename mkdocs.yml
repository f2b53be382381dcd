site_name: compulse
site_description: Robust pulses for your errors and your hardware
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, toc.integrate]
hooks: [scripts/reference_page.py, scripts/typeset_maths.py]
extra_css: [manual.css]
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
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
nav:
  - First steps:
      - Design, prove, export: index.md
      - choosing.md
      - browser.md
      - report.md
  - Recipes:
      - nv.md
      - ions.md
      - transmons.md
      - nmr.md
      - carbonyls.md
      - fat.md
      - slice.md
      - atoms.md
      - rydberg.md
      - bragg.md
      - optics.md
      - Crystals and detuning pulses: realisations.md
      - calibration.md
  - How it works:
      - conventions.md
      - method.md
      - proof.md
      - paper.md
      - benchmarks.md
      - architecture.md
  - Reference:
      - errors.md
      - design.md
      - selective.md
      - bounds.md
      - trains.md
      - device.md
      - systems.md
      - lab.md
      - controllers.md
      - formats.md
      - gallery.md
      - reference.md
      - python.md
      - glossary.md
      - limits.md
