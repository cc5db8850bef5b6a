site_name: hlogit
site_description: A fast discrete-choice estimator
site_dir: build/site
use_directory_urls: false  # so that the site can be read from a folder, without a server

theme:
  name: readthedocs
  highlightjs: false

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - toc:
      permalink: true

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

nav:
  - index.md
  - Tutorials:
      - installing.md
      - first-model.md
      - tutorial.md
      - gallery.md
  - How-to:
      - init.md
      - formulas.md
      - python.md
      - diagnosis.md
      - forecasts.md
      - validation.md
      - reports.md
      - monte-carlo.md
      - large-data.md
      - alogit.md
      - other-programs.md
  - Models:
      - notation.md
      - mixed-logit.md
      - probit.md
      - ordered.md
      - latent-classes.md
      - cross-nested.md
      - rankings.md
      - search.md
      - destinations.md
      - draws.md
  - Reference:
      - commands.md
      - model-file.md
      - tables.md
      - api.md
      - results.md
      - files.md
      - compatibility.md
      - alogit-language.md
      - limits.md
      - performance.md
  - Contributing:
      - architecture.md
      - development.md
