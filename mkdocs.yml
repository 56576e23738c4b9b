site_name: rs-codec-harness
site_description: The manual of the evaluation harness for remote-sensing image compression
site_dir: site/manual
use_directory_urls: false  # so that it also opens from a disk

theme:
  font: false  # the site makes no outside request
  icon:
    logo: material/satellite-variant
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: white }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: black }
extra_css: [manual.css]
extra:
  generator: false

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
  nav:
    not_found: info  # the leaderboard is built apart

markdown_extensions:
  - doc_tables.extension:Published
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., codecs, datasets, metrics, leaderboard]
          options:
            docstring_section_style: list
            filters:  # members that only the harness itself calls
              - "!^_"
              - "!^(architecture_from|conditions|from_corner|from_json|given|holding|is_bounded)$"
              - "!^(is_on_disk|of_bands|parent|setting_of|slopes|stamp_of|weights_named)$"
            heading_level: 3
            separate_signature: true
            show_root_toc_entry: false
            show_source: false
            show_signature_annotations: true

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Upgrading: upgrading.md
      - Leaderboard: ../index.html
  - Guides:
      - Choosing a codec: choosing.md
      - Choosing COG and Zarr options: archives.md
      - Adding your own codec: plugins.md
      - Training a codec: training.md
      - Publishing a paper: publishing.md
      - Gating in CI: gate.md
      - Adding a sensor or a reader: sensors.md
      - Working in Python: python.md
      - Compressing files: compressing.md
      - Exporting an encoder: export.md
  - Methods:
      - All codecs and filters: codecs.md
      - Multirate: multirate.md
      - Compression with denoising: denoising.md
      - SAR: sar.md
      - On-board cameras: onboard.md
      - Spectral codecs: spectral.md
      - Pushbroom: pushbroom.md
      - CCSDS: ccsds.md
  - Findings:
      - Performance: performance.md
      - Timings: timings.md
      - The papers' claims: claims.md
  - Reference:
      - Commands and options: commands.md
      - Running evaluations: running.md
      - The measuring protocol: protocol.md
      - SAR metrics: sar-metrics.md
      - Datasets: datasets.md
      - Reading images: reading.md
      - Rankings, tables and the site: leaderboard.md
      - Result files: results.md
      - File formats: formats.md
      - Python API: api.md
      - Glossary: glossary.md
      - Architecture: architecture.md
