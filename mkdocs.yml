site_name: twostars
strict: true
use_directory_urls: false
exclude_docs: tools/
hooks: [docs/tools/site.py]
extra_css: [site.css]
extra:
  polyfills: [search/worker.js]  # The hooks write it.

nav:
  - Overview: index.md
  - getting-started.md
  - today.md
  - what-moves-it.md
  - keeping-the-target.md
  - data.md
  - own-model.md
  - studies.md
  - results.md
  - model.md
  - methods.md
  - replication.md
  - companions.md
  - reference.md
  - checks.md
  - development.md
  - CHANGELOG.md

# Pages outside docs/ that the manual links to.
not_in_nav: |
  CONTRIBUTING.md
  README.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The default fonts come from the network.
  features: [content.code.copy, navigation.footer, search.highlight]
  palette: { primary: blue grey }

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format
            kwds: { mode: generic, tag: div }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            filters: ["!^_", "!^model_config$"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            docstring_section_style: list
