# `make docs` gathers the pages into docs_dir first.
site_name: micromove
docs_dir: build/site-source
site_dir: build/site
use_directory_urls: false
theme: { name: readthedocs, highlightjs: false }
extra_css: [docs/site.css]
validation: { omitted_files: warn, anchors: warn }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [host]
          options: { show_root_heading: true, show_root_full_path: false, show_source: false }
nav:
  - Start: [README.md, docs/tutorial.md, docs/glossary.md]
  - Guides: [docs/researchers.md, docs/cohorts.md, docs/daily.md, docs/technicians.md, docs/home.md, docs/many-homes.md]
  - Reference: [commands.md, python.md, docs/methods.md, docs/formats.md, docs/hardware.md, shared_spec/PROTOCOL.md]
  - Evidence: [docs/validation.md, docs/performance.md, docs/security.md]
  - Developers: [CONTRIBUTING.md, docs/architecture.md, CHANGELOG.md]
