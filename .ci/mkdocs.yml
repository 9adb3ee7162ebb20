site_name: goceframes
docs_dir: ../docs
site_dir: ../build/site
use_directory_urls: false # so that the pages also open as files
exclude_docs: |
  figures/*.py
  __pycache__/
hooks: [hooks.py]

theme:
  name: material
  font: false
  icon:
    logo: material/axis-arrow
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.tabs
    - search.highlight
extra_css: [manual.css]
extra:
  polyfills: [search/worker.js] # written by manual/offline.py

nav:
  - Start:
      - index.md
      - tutorial.md
      - data.md
  - Course:
      - course/frames.md
      - course/turning.md
      - course/forms.md
      - course/composition.md
      - course/rates.md
      - course/time.md
  - Tutorials:
      - tutorials/download.md
      - tutorials/attitude.md
      - tutorials/map.md
      - tutorials/combiner.md
      - tutorials/step.md
      - tutorials/better.md
      - tutorials/sensor.md
      - tutorials/grace.md
      - tutorials/gaia.md
  - Gallery: [] # filled by hooks.py
  - Reference:
      - commands.md
      - findings.md
      - report.md
      - Values:
          - conventions.md
          - values.md
          - sampling.md
      - Attitude:
          - attitude.md
          - sentinel2.md
          - kalman.md
          - grace.md
      - Gradients:
          - chain.md
          - calibration.md
          - daily.md
          - rotation.md
          - maps.md
          - gravity.md
      - accelerometer.md
      - Tools:
          - simulation.md
          - earth.md
          - filters.md
          - compare.md
      - Your own code:
          - extending.md
          - checks.md
  - Files:
      - formats.md
      - agencies.md
      - standards.md
      - csv.md
      - spacecraft.md
      - settings.md
      - format1.md
  - Trust:
      - validation.md
      - performance.md
  - API:
      - api/index.md
      - api/values.md
      - api/series.md
      - api/sensors.md
      - api/quality.md
      - api/earth.md
      - api/signals.md
      - api/processing.md
      - api/estimation.md
      - api/missions.md
      - api/io.md
      - api/simulation.md
      - api/plotting.md
      - api/campaign.md
      - api/testing.md
  - Contributing:
      - contributing.md
      - architecture.md

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - admonition
  - attr_list
  - md_in_html
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search:
      separator: '[\s\-.,:()\[\]]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            docstring_section_style: list
            extensions: [manual/constructors.py]
            filters: ["!^_"]
            inherited_members: true
            line_length: 88
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
