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
            show_labels: false
            show_signature_annotations: true
            merge_init_into_class: true  # so that a result lists its attributes with their types
            separate_signature: true
            members_order: source
            filters: ["!^_"]
            docstring_style: null
nav:
  - index.md
  - Tutorials: [design.md, curves.md, nightly.md, own-layouts.md, boards.md, parts.md, second-spin.md]
  - Reference: [commands.md, design-file.md, gallery.md, python.md, results.md, troubleshooting.md]
  - Evidence: [method.md, validation.md, bibliography.md]
  - The code: [architecture.md, contributing.md]
