site_name: ffcgjax
site_description: Column generation with learned column selection, in JAX
strict: true
use_directory_urls: false
theme: readthedocs

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., kernels]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            members_order: source
            merge_init_into_class: true
            filters: ["!^_"]

nav:
  - index.md
  - tutorial.md
  - Tasks:
      - reproduce.md
      - steering.md
      - own-network.md
      - own-problem.md
      - reinforcement-learning.md
      - batches.md
      - cut-lists.md
      - routes.md
  - Reference:
      - paper.md
      - api.md
      - commands.md
      - training.md
      - formats.md
      - benchmarks.md
  - Explanations:
      - solver.md
      - routing-pricer.md
      - plan-search.md
      - architecture.md
      - glossary.md
