site_name: cr-mcts-reach
use_directory_urls: false  # so that the built pages also open from the disk
hooks: [docs/hooks.py]
exclude_docs: "*.py\n__pycache__"

theme:
  name: material
  font: false  # it would be fetched from the web
  features: [content.code.copy, navigation.sections]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - concepts.md
  - How to:
      - howto/solve.md
      - howto/optimiser.md
      - howto/vehicle-and-predictions.md
      - howto/from-commonroad-reach.md
      - howto/planner.md
  - Guide:
      - pictures.md
      - corridors.md
      - solving.md
      - simulation.md
      - sumo.md
      - batch.md
      - python.md
      - own-setup.md
      - extending.md
  - Reference:
      - api.md
      - configuration.md
      - input.md
      - rules.md
      - safety.md
      - result-format.md
  - Methods and evidence:
      - method.md
      - tactical.md
      - level-k.md
      - parallel-update.md
      - passing-order.md
      - benchmarks.md
      - architecture.md
