site_name: emharness
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the internet
extra_css: [tables.css]
use_directory_urls: false
validation:
  omitted_files: warn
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
            show_if_no_docstring: true
            separate_signature: true
            members_order: source
            filters: ["!^_"]
            docstring_style: null
nav:
  - Start: [index.md, install.md]
  - Tutorials:
      - design.md
      - curves.md
      - nightly.md
      - boards.md
      - own-layouts.md
      - layers.md
      - coupling-matrices.md
      - tolerances.md
  - Reference:
      - commands.md
      - python.md
      - design-file.md
      - gallery.md
      - measurements.md
      - layout-files.md
      - results.md
      - unattended.md
      - troubleshooting.md
      - glossary.md
  - Evidence: [method.md, design-benchmark.md, examples.md, speed.md, bibliography.md]
  - Contributing: [architecture.md, adding-a-family.md]
