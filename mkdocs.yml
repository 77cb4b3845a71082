# Read by Zensical. Build the site with `make site`.
site_name: jpc-env
site_description: A Gymnasium benchmark for joint pushing and caching, with a known optimum.
docs_dir: build/pages # which docs/build_site.py fills
use_directory_urls: false
extra_css: [extra.css]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - The problem: problem.md
  - Guides:
      - environment.md
      - training.md
      - forecast-ppo.md
      - scoring.md
      - benchmark.md
      - cell.md
      - chain.md
      - trace.md
      - trace-files.md
      - trace-agents.md
      - libraries.md
      - your-own-data.md
  - Background:
      - methods.md
      - paper.md
      - performance.md
      - architecture.md
  - Reference:
      - jpc_env: reference/jpc_env.md
      - jpc_baselines: reference/jpc_baselines.md
      - jpc_agents: reference/jpc_agents.md
      - Commands: commands.md
  - Changelog: CHANGELOG.md

theme:
  font: false # the default fetches fonts from Google
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents]
          options:
            docstring_style: auto
            docstring_options:
              default: google
              style_order: [google, numpy]
              per_style_options:
                google: {warn_missing_types: false}
            members_order: source
            filters: public
            inherited_members: [save, predict]
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_members_full_path: true
            show_source: false

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
